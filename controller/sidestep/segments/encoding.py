"""The encoding of a path as its shortest segment list."""

from collections.abc import Sequence

from sidestep.model import Route, Segment
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.segments.shortest_paths import ShortestPaths

_ROUTES_REMEMBERED = 20_000
_TOO_MANY = MOST_SEGMENTS + 1


def encode(paths: ShortestPaths, links: Sequence[int]) -> tuple[Segment, ...]:
    """The shortest segment list that yields exactly `links`; empty if routers lack SIDs for any.

    Each segment reaches as far as it can. That is optimal because every part of a shortest path
    is a shortest path, so starting later never shortens the next segment's reach.
    """
    segments, start = [], 0
    while start < len(links):
        if (end := _reach(paths, links, start)) > start:
            segments.append(paths.node_segments[paths.heads[links[end - 1]]])
        elif paths.routed and not paths.has_adjacency_sid[links[start]]:
            return ()
        else:
            segments.append(Segment(link=paths.link_ids[links[start]]))
        start = max(end, start + 1)
    return tuple(segments)


def lacking_sid(paths: ShortestPaths, links: Sequence[int]) -> int | None:
    """The first of `links` that no segment can cover, if there is one."""
    for at, link in enumerate(links):
        if not paths.has_adjacency_sid[link] and _reach(paths, links, at) == at:
            return link
    return None


def fits_in(paths: ShortestPaths, links: Sequence[int], max_segments: int) -> bool:
    """Whether that many segments can yield `links`."""
    if not links or (len(links) <= max_segments and not paths.routed):
        return True
    return 0 < len(route_along(paths, links).segments) <= max_segments


def count_segments(
    paths: ShortestPaths, links: Sequence[int], target: int, used: int, start: int
) -> tuple[int, int]:
    """For a search that grows a path to `target`: its segments so far, and where the last starts.

    `used` and `start` are the answer for all but the last of `links`, or zeros. No path that begins
    with `links` needs fewer segments, and for a whole path the count is that of `encode`.
    """
    if not paths.routed:
        goes_on = used and is_shortest(paths, links[start:])
        return (used, start) if goes_on else (used + 1, len(links) - 1)
    if paths.heads[links[-1]] == target:
        return len(route_along(paths, links).segments) or _TOO_MANY, start
    used = used or 1
    while not is_shortest(paths, links[start:]):  # The segment may have to end well before here.
        if (end := _reach(paths, links, start)) == start:
            if not paths.has_adjacency_sid[links[start]]:
                return _TOO_MANY, start
            if (end := start + 1) == len(links):
                break
        used, start = used + 1, end
    return used, start


def _reach(paths: ShortestPaths, links: Sequence[int], start: int) -> int:
    """The position up to which one node segment covers `links` from `start`, if any does."""
    end, too_far = start, len(links) + 1
    trial = len(links)  # Most often the rest is one shortest path; otherwise bisect.
    while trial > end:
        if is_shortest(paths, links[start:trial]):
            end = trial
        else:
            too_far = trial
        trial = (end + too_far) // 2
    while paths.routed and end > start and not paths.has_node_sid[paths.heads[links[end - 1]]]:
        end -= 1
    return end


def route_along(paths: ShortestPaths, links: Sequence[int], share: float = 1.0) -> Route:
    """The route that crosses `links`, of which there is at least one."""
    key = tuple(links)
    route = paths.routes.get(key) or _new_route(paths, key)
    if type(share) is float and share == 1.0:
        return route
    return Route(route.path, route.links, route.segments, share)


def is_encoded_path(paths: ShortestPaths, route: Route) -> bool:
    """Whether this module made this very object, for links that join up without a loop."""
    if paths.loop_free.get(id(route)) is route:
        return True
    named = (
        type(route.path) is tuple
        and route.path
        and type(route.path[0]) is type(route.path[-1]) is str
    )
    return bool(named) and paths.direct.get(route.path[-1], {}).get(route.path[0]) is route


def shortest_route(paths: ShortestPaths, source: int, target: int) -> Route:
    """The route of one node segment between two connected nodes.

    It is built on the route from its second node, which is many times as fast for a full matrix.
    """
    names, toward = paths.node_names, paths.toward(target)
    known = paths.direct.setdefault(names[target], {})
    missing, here = [], source
    while here != target and names[here] not in known:
        missing.append(here)
        here = paths.heads[toward[here]]
    route = known.get(names[here]) or Route((names[target],), (), (paths.node_segments[target],))
    for here in reversed(missing):
        links = paths.link_ids[toward[here]], *route.links
        route = known[names[here]] = Route((names[here], *route.path), links, route.segments)
    return route


def _new_route(paths: ShortestPaths, links: tuple[int, ...]) -> Route:
    """Encode a path, and remember its route for the flows that come after."""
    names, ids, tails, heads = paths.node_names, paths.link_ids, paths.tails, paths.heads
    nodes = [tails[links[0]], *[heads[link] for link in links]]
    route = Route(
        tuple([names[node] for node in nodes]),
        tuple([ids[link] for link in links]),
        encode(paths, links),
    )
    if len(paths.routes) >= _ROUTES_REMEMBERED:
        paths.routes.clear()
        paths.loop_free.clear()
    paths.routes[links] = route
    if len(set(nodes)) == len(nodes) and [tails[link] for link in links] == nodes[:-1]:
        paths.loop_free[id(route)] = route
    return route


def way_back(paths: ShortestPaths, route: Route) -> Route:
    """The same cables in the other direction."""
    if not route.links:
        return route
    links = paths.opposite[paths.positions(reversed(route.links))]
    return route_along(paths, links.tolist(), route.share)


def is_shortest(paths: ShortestPaths, links: Sequence[int]) -> bool:
    """Whether `links` is the one path that a node segment to its end would take."""
    toward, tails = paths.only_toward(paths.heads[links[-1]]), paths.tails
    for link in links:  # noqa: SIM110 (`all` takes twice as long)
        if toward[tails[link]] != link:
            return False
    return True

"""From a path to its shortest segment list."""

from collections.abc import Sequence
from functools import lru_cache

from sidestep.model import Route, Segment
from sidestep.segments.shortest_paths import ShortestPaths


def encode(paths: ShortestPaths, links: Sequence[int]) -> tuple[Segment, ...]:
    """The shortest segment list that yields exactly `links`.

    Each segment reaches as far as it can. That is optimal because every part of a shortest path
    is a shortest path, so starting later never shortens the next segment's reach.
    """
    network = paths.network
    segments = []
    start = 0
    while start < len(links):
        end, too_far = start, len(links) + 1
        trial = len(links)  # Most often the rest is one shortest path; otherwise bisect.
        while trial > end:
            if is_shortest(paths, links[start:trial]):
                end = trial
            else:
                too_far = trial
            trial = (end + too_far) // 2
        if end == start:
            segments.append(Segment(link=network.links[links[start]].id))
            start += 1
        else:
            segments.append(Segment(node=network.links[links[end - 1]].destination))
            start = end
    return tuple(segments)


def route_along(paths: ShortestPaths, links: Sequence[int], share: float = 1.0) -> Route:
    """The route that crosses `links`, of which there is at least one."""
    return _route_along(paths, tuple(links), share)


@lru_cache(maxsize=1, typed=True)  # A search, its algorithm and the engine each ask in turn.
def _route_along(paths: ShortestPaths, links: tuple[int, ...], share: float) -> Route:
    crossed = [paths.network.links[link] for link in links]
    return Route(
        path=(crossed[0].source, *[link.destination for link in crossed]),
        links=tuple([link.id for link in crossed]),
        segments=encode(paths, links),
        share=share,
    )


def way_back(paths: ShortestPaths, route: Route) -> Route:
    """The same cables in the other direction."""
    if not route.links:
        return route
    links = paths.opposite[paths.positions(reversed(route.links))]
    return route_along(paths, links.tolist(), route.share)


def is_shortest(paths: ShortestPaths, links: Sequence[int]) -> bool:
    """Whether `links` is the path that a node segment to its end would take."""
    toward, tails = paths.toward(paths.heads[links[-1]]), paths.tails
    return [toward[tails[link]] for link in links] == list(links)

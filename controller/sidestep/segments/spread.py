"""The paths over which routers spread a segment list.

Each router splits a node segment evenly over its next hops. That can make exponentially many paths,
so they are summed up by a flow decomposition: at most one path for each link of each segment, with
shares that put on every link just what the routers do.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf, lcm, prod

from sidestep.model import Route, Segment
from sidestep.segments.shortest_paths import Path, ShortestPaths

_LISTS_REMEMBERED = 20_000

_Parts = list[tuple[Path, int]]
"""Paths, each with its number of a segment's equal parts. Whole numbers leave no remainder."""


def flaw_in(
    paths: ShortestPaths, source: str, destination: str, segments: Sequence[Segment]
) -> str | None:
    """Why routers cannot carry a packet from `source` to `destination` with this list, if so."""
    network, here = paths.network, source
    if source not in network.node_index:
        return f"starts at {source}, which is not in the network"
    for segment in segments:
        if segment.link is not None:
            if segment.link not in network.link_index:
                return f"is broken at {segment.link}"
            link = network.link(segment.link)
            if link.source != here:
                return f"has {link.id}, which does not start at {here}"
            if link.adjacency_sid is None:
                return f"has {link.id}, which has no adjacency SID"
            here = link.destination
        elif segment.node not in network.node_index:
            return f"is broken at {segment.node}"
        elif network.node(segment.node).node_sid is None:
            return f"has {segment.node}, which has no node SID"
        elif paths.distance.item(paths.ends(here, segment.node)) == inf:
            return f"is broken between {here} and {segment.node}"
        else:
            here = segment.node
    return None if here == destination else f"ends at {here} and not at {destination}"


def spread(paths: ShortestPaths, source: str, segments: tuple[Segment, ...]) -> tuple[Route, ...]:
    """The routes of a list that has no flaw, the slowest first. One may cross a link twice."""
    if known := paths.spreads.get((source, segments)):
        return known
    network, stretches = paths.network, list[_Parts]()
    here = network.node_index[source]
    for segment in segments:
        if segment.link is not None:
            stretches.append([((network.link_index[segment.link],), 1)])
            here = paths.heads[network.link_index[segment.link]]
        else:
            start, here = here, network.node_index[segment.node or ""]
            stretches.append(_decomposed(paths, start, here))
    names, ids, heads, routes = paths.node_names, paths.link_ids, paths.heads, []
    for links, share in _joined(stretches):
        path = (source, *[names[heads[link]] for link in links])
        routes.append(Route(path, tuple([ids[link] for link in links]), segments, share))
    if len(paths.spreads) >= _LISTS_REMEMBERED:
        paths.spreads.clear()
    return paths.spreads.setdefault((source, segments), tuple(routes))


def even_split(paths: ShortestPaths, source: int, target: int) -> tuple[dict[int, int], int]:
    """How many equal parts of a node segment's traffic cross each link, and how many there are.

    A link comes after all those that lead to it.
    """
    hops, heads = paths.next_hops(target), paths.heads
    arriving, waiting = {source: 0}, [source]
    while waiting:
        for link in hops[waiting.pop()]:
            if heads[link] not in arriving:
                arriving[heads[link]] = 0
                waiting.append(heads[link])
    whole = arriving[source] = prod([len(hops[node]) or 1 for node in arriving])
    parts = {}
    for node in sorted(arriving, key=paths.distance[:, target].item, reverse=True):
        for link in hops[node]:
            parts[link] = arriving[node] // len(hops[node])
            arriving[heads[link]] += parts[link]
    return parts, whole


def _decomposed(paths: ShortestPaths, source: int, target: int) -> _Parts:
    """Each path takes all that is left on one of its links."""
    if paths.is_one_path.item(source, target):
        return [(tuple(paths.between(source, target)), 1)]
    (left, unplaced), hops = even_split(paths, source, target), paths.next_hops(target)
    slowest, onward = {target: 0.0}, {}
    for link in reversed(left):
        onward[link] = paths.delay.item(link) + slowest[paths.heads[link]]
        slowest[paths.tails[link]] = max(onward[link], slowest.get(paths.tails[link], 0.0))
    found: _Parts = []
    while unplaced:
        links, here, merit = [], source, left.__getitem__ if found else onward.__getitem__
        while here != target:
            links.append(max(hops[here], key=merit))
            here = paths.heads[links[-1]]
        parts = min([left[link] for link in links])
        for link in links:
            left[link] -= parts
        unplaced -= parts
        found.append((tuple(links), parts))
    return found


def _joined(stretches: Sequence[_Parts]) -> list[tuple[Path, float]]:
    """Each segment's paths lie side by side from 0 to 1. A route takes one slice through all."""
    if sum(map(len, stretches)) == len(stretches):
        return [(tuple([link for stretch in stretches for link in stretch[0][0]]), 1.0)]
    sums = [list(accumulate([parts for _, parts in stretch])) for stretch in stretches]
    whole = lcm(*[each[-1] for each in sums])
    edges = [[edge * whole // each[-1] for edge in each] for each in sums]
    joined = []
    for low, high in pairwise(sorted({0}.union(*edges))):
        links: Path = ()
        for stretch, own in zip(stretches, edges, strict=True):
            links += stretch[bisect_left(own, high)][0]
        joined.append((links, (high - low) / whole))
    return joined

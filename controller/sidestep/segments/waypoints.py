"""Loop-free paths that pass given nodes and links in order, within a limit on segments.

That is NP-hard, so this is an A* search over partial paths, which gives up in the end.
"""

import heapq
from collections.abc import Iterator, Sequence
from math import inf

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sidestep.segments.encoding import count_segments
from sidestep.segments.search import DelayBound
from sidestep.segments.shortest_paths import Floats, Path, ShortestPaths

MOST_STEPS = 50_000


def paths_via(
    paths: ShortestPaths,
    ends: tuple[int, int],
    via: Sequence[str],
    cost: Floats,
    max_segments: int,
    bound: DelayBound | None = None,
) -> Iterator[Path]:
    """The cheapest first. An infinite cost closes a link."""
    if not (found := _stops(paths, ends, via)):
        return
    (stops, forced), (source, target), heads = found, ends, paths.heads
    cost = np.where([forced.get(x, at) == at for at, x in enumerate(paths.tails)], cost, inf)
    cost_left, costs = _left(paths, stops, cost), cost.tolist()
    delays = (bound.per_link if bound else np.zeros(len(cost))).tolist()
    delay_left = _left(paths, stops, np.where(cost < inf, bound.per_link, inf)) if bound else None
    toward = paths.only_toward(target)
    # Estimate, segments, steps not taken, cost, delay, next stop, start of the last segment, links.
    queue: list[tuple[float, int, int, float, float, int, int, Path]] = [(0, 0, 0, 0, 0, 1, 0, ())]
    for _ in range(MOST_STEPS):
        if not queue:
            return
        _, used, _, spent, waited, stop, start, links = heapq.heappop(queue)
        here = heads[links[-1]] if links else source
        if here == target:
            yield links
            continue
        closed = {source, *(heads[link] for link in links), *stops[stop + 1 :]}
        for link in paths.outgoing[here]:
            there, total, later = heads[link], spent + costs[link], waited + delays[link]
            estimate, longer = total + cost_left[stop][there], (*links, link)
            if there in closed or estimate == inf:
                continue
            if bound and delay_left and later + delay_left[stop][there] > bound.limit:
                continue
            count, begun = count_segments(paths, longer, target, used, start)
            is_last = count == max_segments and there != target
            if count > max_segments or (is_last and toward[here] != link):
                continue
            state = total, later, stop + (there == stops[stop]), begun, longer
            heapq.heappush(queue, (estimate, count, -len(longer), *state))


def _stops(
    paths: ShortestPaths, ends: tuple[int, int], via: Sequence[str]
) -> tuple[list[int], dict[int, int]] | None:
    """The nodes to pass, and the links by which some must be left. None if that cannot be."""
    network, stops, forced = paths.network, [ends[0]], {}
    for name in via:
        if name in network.node_index:
            nodes = [network.node_index[name]]
        elif (link := network.link_index.get(name)) is not None:
            nodes, forced[paths.tails[link]] = [paths.tails[link], paths.heads[link]], link
        else:
            return None
        for node in nodes:
            stops += [node] * (node != stops[-1])
    stops += [ends[1]] * (ends[1] != stops[-1])
    return (stops, forced) if len(set(stops)) == len(stops) else None


def _left(paths: ShortestPaths, stops: list[int], cost: Floats) -> list[list[float]]:
    """`[stop][node]`: the least cost to that stop and on through the others, loops or not."""
    to_stop = dijkstra(paths.graph(cost).T, indices=stops)
    for at in reversed(range(len(stops) - 1)):
        to_stop[at] += to_stop[at + 1, stops[at]]
    left: list[list[float]] = to_stop.tolist()
    return left

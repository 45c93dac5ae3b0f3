"""The cheapest path that a limited number of segments can express.

The search is layered: layer k holds the cheapest way to each node with k segments. One step
between layers is a min-plus product with the matrix of single-segment costs, so a search costs
O(segments x nodes^2). Mostly the cheapest path of all is within the limit, so Dijkstra's algorithm
is tried first. Costs must not be negative; an infinite cost closes a link.

Where routers lack SIDs, cutting a loop out of the cheapest list may leave a path that needs more
segments than the list had, so the caller has to check it.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from sidestep.segments.encoding import fits_in
from sidestep.segments.graph import COST_TIE, unrivalled
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_ROUNDING = 1e-13


@dataclass(frozen=True, slots=True)
class DelayBound:
    """The delay of each link, and the `limit` on their sum along a path."""

    per_link: Floats
    limit: float


def cheapest_path(
    paths: ShortestPaths,
    source: int,
    target: int,
    cost: Floats,
    max_segments: int,
    bound: DelayBound | None = None,
) -> list[int] | None:
    """The links of the path of least total `cost`. Ties go to fewer segments."""
    direct = [] if paths.routed else paths.between(source, target)
    links = unrivalled(paths.link_graph, source, target, cost.tolist(), direct)
    if links is None or not fits_in(paths, links, max_segments):
        links = _layered(paths, source, target, cost, max_segments, np.add)
    if not links:
        return None
    if bound is None or bound.per_link[links].sum() <= bound.limit:
        return links
    return _within_delay(paths, source, target, cost, max_segments, bound)


def minimax_path(
    paths: ShortestPaths, source: int, target: int, cost: Floats, max_segments: int
) -> list[int] | None:
    """The links of a path whose dearest link is as cheap as possible."""
    return _layered(paths, source, target, cost, max_segments, np.maximum)


def without_loops(paths: ShortestPaths, links: Sequence[int]) -> list[int]:
    """Cut the loops out of a walk. Given every SID, what is left never needs more segments."""
    tails, heads = paths.tails, paths.heads
    last_exit = {tails[link]: link for link in links}
    here, target = tails[links[0]], heads[links[-1]]
    kept = []
    while here != target:
        kept.append(last_exit[here])
        here = heads[kept[-1]]
    return kept


def cheapest_stops(
    paths: ShortestPaths,
    source: int,
    target: int,
    by_node: Floats,
    by_link: Floats,
    limit: int,
    combine: np.ufunc = np.add,
) -> list[tuple[int, int, int | None]]:
    """The cheapest list, given what each node and adjacency segment costs; empty if there is none.

    Each entry is a segment's two ends and, for an adjacency segment, its link.
    """
    step = single_segments(paths, by_node, by_link)
    layers = layers_to(target, step, limit - 1, combine, source)
    least = [layer.item(source) for layer in layers[1:]]
    onward = combine(step[source], layers[-1])
    least.append(onward.item(onward.argmin()))
    if least[-1] == inf:
        return []
    needed = next(k for k, cost in enumerate(least) if cost <= least[-1] * (1 + COST_TIE))
    stops = [source]
    for layer in layers[needed:0:-1]:
        stops.append(int(combine(step[stops[-1]], layer).argmin()))
    stops.append(target)
    segments: list[tuple[int, int, int | None]] = []
    for here, there in pairwise(stops):
        if by_node.item(here, there) > step.item(here, there):
            direct = (link for link in paths.outgoing[here] if paths.heads[link] == there)
            segments.append((here, there, min(direct, key=by_link.item)))
        elif here != there:
            segments.append((here, there, None))
    return segments


def _layered(
    paths: ShortestPaths, source: int, target: int, cost: Floats, limit: int, combine: np.ufunc
) -> list[int] | None:
    """The links of the cheapest list of up to `limit` segments, without its loops."""
    costs = _segment_costs(paths, cost, combine)
    links: list[int] = []
    for here, there, link in cheapest_stops(paths, source, target, *costs, limit, combine):
        links += paths.between(here, there) if link is None else [link]
    return without_loops(paths, links) if links else None


def _segment_costs(paths: ShortestPaths, cost: Floats, combine: np.ufunc) -> tuple[Floats, Floats]:
    """Of each node and each adjacency segment; infinite unless it exists and yields one path."""
    by_node = paths.totals(cost, combine)
    if not paths.routed:
        return by_node, cost
    by_link = np.where(paths.has_adjacency_sid, cost, inf)
    return np.where(paths.is_one_segment, by_node, inf), by_link


def single_segments(paths: ShortestPaths, by_node: Floats, cost: Floats) -> Floats:
    """For every pair, the cheaper of its node segment and its adjacency segments."""
    step = by_node.copy()
    np.minimum.at(step.ravel(), paths.tail * paths.size + paths.head, cost)
    return step


def layers_to(
    target: int, step: Floats, limit: int, combine: np.ufunc, source: int | None = None
) -> list[Floats]:
    """`layers[k][node]`: the least cost to `target` in k segments, until more bring nothing.

    With a `source`, they end once more would bring that node nothing.
    """
    nodes, arrived = np.arange(len(step)), np.full(len(step), inf)
    arrived[target] = 0.0
    layers = [arrived, step[:, target].copy()][: limit + 1]
    while len(layers) <= limit:
        worst = layers[-2] if source is None else np.minimum(layers[-2], layers[-1].item(source))
        if not np.count_nonzero(layers[-1] < worst * (1 - _ROUNDING)):
            break
        through = combine(step, layers[-1])
        layers.append(through[nodes, through.argmin(axis=1)])  # Faster than min, on short rows.
    return layers


def _within_delay(
    paths: ShortestPaths, source: int, target: int, cost: Floats, limit: int, bound: DelayBound
) -> list[int] | None:
    """Best-first search over partial segment lists, guided by the layers of cost and of delay."""
    delay = np.where(np.isfinite(cost), bound.per_link, inf)
    node_cost, cost = _segment_costs(paths, cost, np.add)
    node_delay, delay = _segment_costs(paths, delay, np.add)
    cost_left = layers_to(target, single_segments(paths, node_cost, cost), limit, np.add)
    delay_left = layers_to(target, single_segments(paths, node_delay, delay), limit, np.add)

    def segments_from(here: int) -> Iterator[tuple[int, float, float, int | None]]:
        for there in np.flatnonzero(np.isfinite(node_cost[here])).tolist():
            yield there, node_cost.item(here, there), node_delay.item(here, there), None
        for link in paths.outgoing[here]:
            yield paths.heads[link], cost.item(link), delay.item(link), link

    settled: dict[int, list[tuple[int, float]]] = defaultdict(list)
    queue: list[tuple[float, int, float, float, int, list[int]]] = [(0.0, 0, 0.0, 0.0, source, [])]
    while queue:
        _, used, spent, waited, here, links = heapq.heappop(queue)
        if here == target:
            return without_loops(paths, links)
        if used == limit or any(k <= used and ms <= waited for k, ms in settled[here]):
            continue
        settled[here].append((used, waited))
        least_cost = cost_left[min(limit - used - 1, len(cost_left) - 1)]
        least_delay = delay_left[min(limit - used - 1, len(delay_left) - 1)]
        for there, more_cost, more_delay, link in segments_from(here):
            if there != here and waited + more_delay + least_delay[there] <= bound.limit:
                crossed = paths.between(here, there) if link is None else [link]
                total = spent + more_cost
                entry = (used + 1, total, waited + more_delay, there, links + crossed)
                heapq.heappush(queue, (total + least_cost.item(there), *entry))
    return None

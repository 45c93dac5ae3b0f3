"""The cheapest path that a limited number of segments can express.

The search is layered: layer k holds the cheapest way to each node with k segments. One step
between layers is a min-plus product with the matrix of single-segment costs, so a search costs
O(segments x nodes^2). Costs must not be negative; an infinite cost closes a link.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sidestep.segments.shortest_paths import Floats, ShortestPaths

_TIE = 1e-9


@dataclass(frozen=True, slots=True)
class DelayBound:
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
    links = _layered(paths, source, target, cost, max_segments, np.add)
    if links is None or bound is None or bound.per_link[links].sum() <= bound.limit:
        return links
    return _within_delay(paths, source, target, cost, max_segments, bound)


def minimax_path(
    paths: ShortestPaths, source: int, target: int, cost: Floats, max_segments: int
) -> list[int] | None:
    """The links of a path whose dearest link is as cheap as possible."""
    return _layered(paths, source, target, cost, max_segments, np.maximum)


def without_loops(paths: ShortestPaths, links: Sequence[int]) -> list[int]:
    """Cut the loops out of a walk. What is left never needs more segments."""
    last_exit = {paths.tail.item(link): link for link in links}
    here, target = paths.tail.item(links[0]), paths.head.item(links[-1])
    kept = []
    while here != target:
        kept.append(last_exit[here])
        here = paths.head.item(kept[-1])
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
    step = _single_segments(paths, by_node, by_link)
    layers = _layers_to(target, step, limit - 1, combine)
    onward = [combine(step[source], layer) for layer in layers]
    least = [costs.min() for costs in onward]
    if least[-1] == np.inf:
        return []
    needed = next(k for k, cost in enumerate(least) if cost <= least[-1] * (1 + _TIE))
    stops = [source, int(onward[needed].argmin())]
    for layer in reversed(layers[:needed]):
        stops.append(int(combine(step[stops[-1]], layer).argmin()))
    segments: list[tuple[int, int, int | None]] = []
    for here, there in pairwise(stops):
        if by_node.item(here, there) > step.item(here, there):
            direct = (link for link in paths.outgoing[here] if paths.head.item(link) == there)
            segments.append((here, there, min(direct, key=by_link.item)))
        elif here != there:
            segments.append((here, there, None))
    return segments


def _layered(
    paths: ShortestPaths, source: int, target: int, cost: Floats, limit: int, combine: np.ufunc
) -> list[int] | None:
    by_node = paths.totals(cost, combine)
    links: list[int] = []
    for here, there, link in cheapest_stops(paths, source, target, by_node, cost, limit, combine):
        links += paths.between(here, there) if link is None else [link]
    return without_loops(paths, links) if links else None


def _single_segments(paths: ShortestPaths, by_node: Floats, cost: Floats) -> Floats:
    """For every pair, the cheaper of its node segment and its adjacency segments."""
    step = by_node.copy()
    np.minimum.at(step, (paths.tail, paths.head), cost)
    return step


def _layers_to(target: int, step: Floats, limit: int, combine: np.ufunc) -> list[Floats]:
    """`layers[k][node]`: the least cost to `target` in k segments, until more bring nothing."""
    arrived = np.full(len(step), np.inf)
    arrived[target] = 0.0
    layers = [arrived, step[:, target]][: limit + 1]
    while len(layers) <= limit and (layers[-1] < layers[-2]).any():
        layers.append(combine(step, layers[-1]).min(axis=1))
    return layers


def _within_delay(
    paths: ShortestPaths, source: int, target: int, cost: Floats, limit: int, bound: DelayBound
) -> list[int] | None:
    """Best-first search over partial segment lists, guided by the layers of cost and of delay."""
    delay = np.where(np.isfinite(cost), bound.per_link, np.inf)
    node_cost, node_delay = paths.totals(cost), paths.totals(delay)
    cost_left = _layers_to(target, _single_segments(paths, node_cost, cost), limit, np.add)
    delay_left = _layers_to(target, _single_segments(paths, node_delay, delay), limit, np.add)

    def segments_from(here: int) -> Iterator[tuple[int, float, float, int | None]]:
        for there in np.flatnonzero(np.isfinite(node_cost[here])).tolist():
            yield there, node_cost.item(here, there), node_delay.item(here, there), None
        for link in paths.outgoing[here]:
            yield paths.head.item(link), cost.item(link), delay.item(link), link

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

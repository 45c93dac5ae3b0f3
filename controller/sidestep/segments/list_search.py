"""The cheapest segment list under ECMP, where a link's cost depends on the share that it gets.

The cost must be convex in the share and zero without one, so two segments that meet on a link cost
at least as much together as apart. The sum of the segments' own costs is then a lower bound. Mostly
the list with the least sum has no such link, which settles it. Otherwise it is branch and bound.
"""

from math import inf

import numpy as np

from sidestep.segments.search import DelayBound, layers_to, single_segments
from sidestep.segments.share_costs import SegmentCosts, ShareCost, segment_costs
from sidestep.segments.shortest_paths import Floats
from sidestep.segments.table import SegmentTable

_MOST_STEPS = 500
_TIE = 1e-9


def cheapest_list(
    table: SegmentTable,
    ends: tuple[int, int],
    cost: ShareCost,
    max_segments: int,
    bound: DelayBound | None = None,
    *,
    adjacency: bool = True,
) -> list[int]:
    """Its rows, or none. Ties go to fewer segments, and the `bound` holds on all its paths."""
    costs = segment_costs(table)
    by_row = costs.by_row(cost) + table.unusable
    if not adjacency:
        by_row[table.pairs :] = inf
    rows = table.cheapest(*ends, by_row, max_segments)
    in_time = bound is None or table.longest(bound.per_link)[rows].sum() <= bound.limit
    if not rows or (in_time and _keep_apart(costs, rows)):
        return rows
    return _BranchAndBound(table, ends, cost, by_row, max_segments, bound).best()


def _keep_apart(costs: SegmentCosts, rows: list[int]) -> bool:
    """Whether no two of the segments share a link."""
    if len(rows) == 1:
        return True
    links = [link for row in rows for link in costs.spread(row)[0].tolist()]
    return len(set(links)) == len(links)


class _BranchAndBound:
    """A depth-first search over lists, the most promising segment first. Its work is limited."""

    def __init__(
        self,
        table: SegmentTable,
        ends: tuple[int, int],
        cost: ShareCost,
        by_row: Floats,
        limit: int,
        bound: DelayBound | None,
    ) -> None:
        self._table, (self._source, self._target) = table, ends
        self._cost, self._by_row, self._limit = cost, by_row, limit
        self._spread = segment_costs(table).spread
        self._most_delay = bound.limit if bound else inf
        self._delay = table.longest(bound.per_link) if bound else np.zeros(len(by_row))
        self._cost_left = self._layers(by_row)
        self._delay_left = self._layers(np.where(by_row < inf, self._delay, inf))
        self._best, self._to_beat, self._steps = list[int](), inf, 0

    def best(self) -> list[int]:
        """Longer lists are tried later, and have to be cheaper."""
        for length in range(1, self._limit + 1):
            self._extend([], self._source, length, np.zeros(len(self._table.paths.tail)), 0.0)
        return self._best

    def _extend(self, rows: list[int], here: int, spare: int, shares: Floats, spent: float) -> None:
        """Go on from `rows`, which end `here` and put `shares` on the links, by `spare` more."""
        table, paths = self._table, self._table.paths
        nodes, links = np.arange(paths.size), np.array(paths.outgoing[here], np.intp)
        options = np.concatenate([here * paths.size + nodes, table.pairs + links])
        stops = np.concatenate([nodes, paths.head[links]])
        least = spent + self._by_row[options] + self._cost_left[spare - 1][stops]
        delay = self._delay[rows].sum() + self._delay[options] + self._delay_left[spare - 1][stops]
        least[(delay > self._most_delay) | (stops == here)] = inf
        for at in np.argsort(least, kind="stable").tolist():
            if least[at] >= self._to_beat or self._steps >= _MOST_STEPS:
                return
            self._steps += 1
            (links, added), more = self._spread(options.item(at)), shares.copy()
            more[links] += added
            crossed, longer = np.flatnonzero(more), [*rows, options.item(at)]
            if (total := float(self._cost(crossed, more[crossed]).sum())) >= self._to_beat:
                continue
            if stops[at] == self._target:
                self._best, self._to_beat = longer, total * (1 - _TIE)
            else:
                self._extend(longer, stops.item(at), spare - 1, more, total)

    def _layers(self, by_row: Floats) -> list[Floats]:
        """`[k][node]`: the least sum from there to the target in k segments."""
        paths, pairs = self._table.paths, self._table.pairs
        step = single_segments(paths, by_row[:pairs].reshape(paths.size, -1), by_row[pairs:])
        layers = layers_to(self._target, step, self._limit - 1, np.add)
        return layers + layers[-1:] * (self._limit - len(layers))

"""The cheapest segment list under ECMP, where a link's cost depends on the share that it gets.

The cost must be convex in the share and zero without one, so two segments that meet on a link cost
at least as much together as apart. The sum of the segments' own costs is then a lower bound. Mostly
the list with the least sum has segments that never meet, which settles it. Otherwise it is branch
and bound.

A list can also double back: some of its packets pass a node twice, to spread over unequal paths.
That spends two links to spare one a little, so it is taken only where no other list is allowed.
"""

from functools import partial
from math import inf

import numpy as np

from sidestep.segments.graph import COST_TIE
from sidestep.segments.legs import legs_of
from sidestep.segments.search import DelayBound, layers_to, single_segments
from sidestep.segments.share_costs import ShareCost, segment_costs
from sidestep.segments.shortest_paths import Floats
from sidestep.segments.table import SegmentTable

_MOST_STEPS = 500
_MOST_STEPS_TO_IMPROVE = 40
"""Once a list is known. The most promising come first, so the later ones gain little."""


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
    costs, paths = segment_costs(table), table.paths

    def by_row_of(priced: ShareCost) -> Floats:
        by_row = costs.by_row(priced) + table.unusable
        if not adjacency:
            by_row[table.pairs :] = inf
        return by_row

    def is_settled(rows: list[int]) -> bool:
        in_time = bound is None or table.longest(bound.per_link)[rows].sum() <= bound.limit
        return in_time and _keep_apart(table, ends[0], rows)

    rows = legs.cheapest(*ends, cost) if (legs := legs_of(table)) else None
    if rows is None or len(rows) > max_segments or not _are_usable(table, rows, adjacency):
        rows = table.cheapest(*ends, by_row_of(cost), max_segments)
    if not rows or is_settled(rows):
        return rows
    # Most lists that double back pass one of their ends. Ruling that out tightens the bound.
    barred = np.where((paths.head == ends[0]) | (paths.tail == ends[1]), inf, 0.0)
    onward = by_row_of(lambda links, shares: cost(links, shares) + barred[links])
    search = partial(_BranchAndBound, table, ends, cost, max_segments, bound)
    if (rows := table.cheapest(*ends, onward, max_segments)) and not is_settled(rows):
        rows = search(onward, doubles_back=False).best()
    return rows or search(by_row_of(cost), doubles_back=True).best()


def _are_usable(table: SegmentTable, rows: list[int], adjacency: bool) -> bool:
    return not any(table.unusable.item(x) or not (adjacency or x < table.pairs) for x in rows)


def _keep_apart(table: SegmentTable, source: int, rows: list[int]) -> bool:
    """Whether no segment enters a node that an earlier one may have passed."""
    if len(rows) == 1:
        return True
    entered = [table.entered(row) for row in rows]
    return len({source}.union(*entered)) == 1 + sum(map(len, entered))


class _BranchAndBound:
    """A depth-first search over lists, the most promising segment first. Its work is limited."""

    def __init__(
        self,
        table: SegmentTable,
        ends: tuple[int, int],
        cost: ShareCost,
        limit: int,
        bound: DelayBound | None,
        by_row: Floats,
        *,
        doubles_back: bool,
    ) -> None:
        self._table, (self._source, self._target) = table, ends
        self._toll = COST_TIE * by_row[table.cheapest(*ends, by_row, limit)].sum()
        """What a segment costs by itself, so that ties go to fewer."""
        self._cost, self._by_row, self._limit = cost, by_row + self._toll, limit
        self._spread = segment_costs(table).spread
        self._most_delay = bound.limit if bound else inf
        self._delay = table.longest(bound.per_link) if bound else np.zeros(len(by_row))
        self._cost_left = self._layers(self._by_row)
        self._delay_left = self._layers(np.where(by_row < inf, self._delay, inf))
        self._best, self._to_beat, self._steps_left = list[int](), inf, _MOST_STEPS
        self._doubles_back = doubles_back
        self._reached: dict[tuple[int, bytes], int] = {}

    def best(self) -> list[int]:
        self._extend([], self._source, np.zeros(len(self._table.paths.tail)), 0.0, {self._source})
        return self._best

    def _extend(
        self, rows: list[int], here: int, shares: Floats, spent: float, passed: set[int]
    ) -> None:
        """Go on from `rows`, which end `here`, put `shares` on the links and enter `passed`."""
        table, paths, spare = self._table, self._table.paths, self._limit - len(rows)
        nodes, links = np.arange(paths.size), np.array(paths.outgoing[here], np.intp)
        options = np.concatenate([here * paths.size + nodes, table.pairs + links])
        stops = np.concatenate([nodes, paths.head[links]])
        least = spent + self._by_row[options] + self._cost_left[spare - 1][stops]
        least[stops == here] = inf
        if self._most_delay < inf:
            delay = self._delay[options] + self._delay_left[spare - 1][stops]
            least[self._delay[rows].sum() + delay > self._most_delay] = inf
        for at in np.argsort(least, kind="stable").tolist():
            if least.item(at) >= self._to_beat or not self._steps_left:
                return
            row, stop = options.item(at), stops.item(at)
            if not (self._doubles_back or passed.isdisjoint(table.entered(row))):
                continue
            (links, added), more = self._spread(row), shares.copy()
            more[links] += added
            # Many lists spread alike, and only the shortest of them need go on.
            if self._reached.get(state := (stop, more.tobytes()), 0) >= spare:
                continue
            self._reached[state], self._steps_left = spare, self._steps_left - 1
            crossed, longer = np.flatnonzero(more), [*rows, row]
            total = float(self._cost(crossed, more[crossed]).sum()) + self._toll * len(longer)
            if total < self._to_beat and stop == self._target:
                self._best, self._to_beat = longer, total - self._toll / 2
                self._steps_left = min(self._steps_left, _MOST_STEPS_TO_IMPROVE)
            elif total < self._to_beat:
                self._extend(longer, stop, more, total, passed | table.entered(row))

    def _layers(self, by_row: Floats) -> list[Floats]:
        """`[k][node]`: the least sum from there to the target in k segments."""
        paths, pairs = self._table.paths, self._table.pairs
        step = single_segments(paths, by_row[:pairs].reshape(paths.size, -1), by_row[pairs:])
        layers = layers_to(self._target, step, self._limit - 1, np.add)
        return layers + layers[-1:] * (self._limit - len(layers))

"""Segment lists under ECMP as paths in a sparse graph, which Dijkstra's algorithm can search.

Cut a node segment at each node that all its packets pass. Each piece is a leg: one link, or a fork
whose branches meet again only at its end. A segment costs what its legs do, and a backbone has few
forks: Cogent's has 530, for 38,612 node segments.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from sidestep.segments.graph import Graph, unrivalled
from sidestep.segments.share_costs import ExactCosts, ShareCost, segment_costs
from sidestep.segments.shortest_paths import Ints
from sidestep.segments.table import SegmentTable

_MOST_FORKS_PER_NODE = 16
"""With more, as in a grid, the layered search is faster."""
_NO_LEG = -1
_WHOLE = 1 - 1e-12


class Legs:
    """The links, by their positions, and then the forks.

    `first[row]` is the row of a node segment's first leg, or `_NO_LEG` if it has none.
    """

    def __init__(self, table: SegmentTable, costs: ExactCosts, first: Ints, forks: Ints) -> None:
        paths = table.paths
        rows = np.append(np.arange(table.pairs, table.row_count), forks)
        leg_of = np.full(table.row_count + 1, _NO_LEG)
        leg_of[rows] = np.arange(len(rows))
        tails, heads = np.append([paths.tail, paths.head], np.divmod(forks, paths.size), axis=1)
        self._graph = Graph(paths.size, tails.tolist(), heads.tolist())
        self._costs = ExactCosts(costs.shares(rows))
        self._rows: list[int] = rows.tolist()
        self._toward: list[list[int]] = leg_of[first].reshape(paths.size, -1).T.tolist()

    def cheapest(self, source: int, target: int, cost: ShareCost) -> list[int] | None:
        """The rows of the list with the least sum of `cost`, however long and whatever its SIDs.

        They are empty if there is no list, and None if another is as cheap.
        """
        direct, here, toward, heads = [], source, self._toward[target], self._graph.heads
        while (leg := toward[here]) != _NO_LEG:
            direct.append(leg)
            here = heads[leg]
        legs = unrivalled(self._graph, source, target, self._costs.by_row(cost).tolist(), direct)
        if legs is direct:
            return [source * self._graph.size + target]
        return legs and self._joined(legs)

    def _joined(self, legs: list[int]) -> list[int]:
        """The fewest segments that have these legs. Each reaches back as far as it can."""
        size, tails, heads = self._graph.size, self._graph.tails, self._graph.heads
        rows, end = list[int](), None
        for leg in reversed(legs):
            if end is not None and self._toward[end][tails[leg]] == leg:
                rows[-1] = tails[leg] * size + end
            elif self._toward[end := heads[leg]][tails[leg]] == leg:
                rows.append(tails[leg] * size + end)
            else:
                rows.append(self._rows[leg])
                end = None
        return rows[::-1]


@lru_cache(maxsize=2)
def legs_of(table: SegmentTable) -> Legs | None:
    """None where a search over them would not pay."""
    if not isinstance(costs := segment_costs(table), ExactCosts):
        return None
    steps, size = table.forwarding, table.paths.size
    first = np.full(table.pairs, _NO_LEG)
    first[steps.step_rows] = table.pairs + steps.step_links
    split = np.unique(steps.step_rows[steps.step_shares < 1]).astype(np.intp)
    first[split] = split - split % size + _first_meetings(table, split, costs.shares(split))
    forks = np.unique(first[split])
    return Legs(table, costs, first, forks) if len(forks) <= _MOST_FORKS_PER_NODE * size else None


def _first_meetings(table: SegmentTable, rows: Ints, shares: csr_array) -> Ints:
    """For each of these node segments, the first node that all its packets enter."""
    paths = table.paths
    links = np.arange(len(paths.head))
    entering = csr_array((np.ones(len(links)), (links, paths.head)), (len(links), paths.size))
    at, nodes = ((shares @ entering) > _WHOLE).nonzero()
    order = np.lexsort((paths.distance[rows[at] // paths.size, nodes], at))
    nearest: Ints = nodes[order][np.unique(at[order], return_index=True)[1]]
    return nearest

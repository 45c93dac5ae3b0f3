"""The cases that a routing is judged in: each step's topology, intact and after each failure."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from sidestep.algorithms.balance.compiled.arrays import Costs, Detours, Graph, Indices, Shares
from sidestep.model import InputError
from sidestep.segments.failures import Failure, Survive, survivable_failures
from sidestep.segments.repair import bypassed_failures
from sidestep.segments.shortest_paths import Floats, Ints
from sidestep.segments.table import SegmentTable

MOST_CELLS = 10_000_000
"""Steps times links times failures. The search keeps about ten numbers for each."""
_MOST_DETOUR_ENTRIES = 60_000_000
_MOST_SHARES_KEPT = 8_000_000


class Cases:
    """The steps' networks as arrays, with links and rows numbered as in the `whole` network.

    `tables` has one for each step, on the whole network or on one that lacks some links. With
    `survive`, each step has a case for each failure. Shortest paths reconverge after a failure,
    unless it is `bypassed`. `continued` says that an earlier plan comes before the first step.
    """

    def __init__(
        self,
        whole: SegmentTable,
        tables: Sequence[SegmentTable],
        survive: Survive | None = None,
        *,
        bypassed: bool = False,
        continued: bool = False,
    ) -> None:
        self.whole, self.paths = whole, whole.paths
        self.steps, self.links = len(tables), len(whole.paths.tail)
        self.tables = list(dict.fromkeys(tables))
        """One for each topology."""
        self.topology: Ints = np.array([self.tables.index(table) for table in tables], np.intp)
        self.positions = [
            np.array(self.paths.positions(table.paths.link_ids), np.intp) for table in self.tables
        ]
        """For each topology, where its links are in the whole network."""
        self.weight = np.full((len(self.tables), self.links), np.inf)
        for weight, positions in zip(self.weight, self.positions, strict=True):
            weight[positions] = self.paths.weight[positions]
        self.distance: Floats = np.array([table.paths.distance.T for table in self.tables])
        self.keeps_lists = continued or self.steps > 1 or (survive is not None and not bypassed)
        """Whether it matters which of the lists that give the same path a flow has."""
        self._set_count(1)
        self.case_of_node = np.zeros((0, 0), np.intp)
        self._detours = [csr_array((0, self.links))]
        if survive and bypassed:
            self._bypass()
        elif survive:
            self._reconverge(survive)

    @cached_property
    def detours(self) -> Detours:
        """What each failure changes, for the compiled loops."""
        whole = vstack(self._detours, format="csr") if len(self._detours) > 1 else self._detours[0]
        starts, cells = whole.indptr.astype(np.intp), whole.indices.astype(np.uint32)
        return Detours(starts, cells, whole.data, self.case_of_node)

    @cached_property
    def forwarding_steps(self) -> tuple[Ints, Indices, Costs]:
        """`step_starts`, `steps` and `step_shares`, as `Prices` has them."""
        each = [table.forwarding for table in self.tables]
        starts = np.cumsum([0, *(len(one.step_rows) for one in each)])
        steps = np.empty((starts[-1], 3), np.uint32)
        for at, one in enumerate(each):
            lines = steps[starts[at] : starts[at + 1]]
            lines[:, 0], lines[:, 2] = one.step_rows, one.step_rests
            lines[:, 1] = self.positions[at][one.step_links]
        return starts, steps, np.concatenate([one.step_shares for one in each], dtype=np.float32)

    @cached_property
    def unreachable(self) -> Costs:
        """`[topology, row]`: infinite for a node segment that has no path or no SID, else zero."""
        apart = np.array([np.isinf(table.paths.distance).ravel() for table in self.tables])
        apart |= np.tile(~self.paths.has_node_sid, self.paths.size)
        return np.where(apart, np.float32(np.inf), np.float32(0))

    def only(self, step: int) -> "Cases":
        """The cases of one step."""
        _ = self.detours, self.forwarding_steps, self.unreachable  # For the copies to share.
        alone = copy(self)
        alone.steps, alone.topology = 1, self.topology[step : step + 1]
        return alone

    def graph(self) -> Graph:
        """With working space for one thread."""
        paths = self.paths
        out_links = np.argsort(paths.tail, kind="stable")
        out_starts = np.searchsorted(paths.tail[out_links], np.arange(paths.size + 1))
        mass, frontier = np.zeros(paths.size), np.zeros(paths.size, np.intp)
        return Graph(paths.head, out_starts, out_links, self.whole.ecmp, mass, frontier)

    def shares(self) -> Shares:
        """With working space for one thread."""
        spans = np.zeros((len(self.tables), self.whole.row_count, 2), np.uint32)
        room = min(spans.size * self.links + 2, _MOST_SHARES_KEPT)
        links, amounts, used = np.zeros(room, np.uint32), np.zeros(room), np.ones(1, np.intp)
        return Shares(
            self.graph(), self.topology, self.weight, self.distance, spans, links, amounts, used
        )

    def load(self, step: int, by_row: Floats) -> Floats:
        """`[link, case]`: the Mb/s of a step, given those on each segment."""
        topology, pairs = self.topology[step], self.whole.pairs
        intact = by_row[pairs:].copy()
        intact[self.positions[topology]] += self.tables[topology].forwarding.load(by_row[:pairs])
        if self.count == 1:
            return intact[:, None]
        changes: Floats = (by_row @ self._detours[topology]).reshape(self.links, self.count)
        return intact[:, None] + changes

    def _bypass(self) -> None:
        """Add a case for each cable whose traffic can take bypasses."""
        failures, rerouted = bypassed_failures(self.paths)
        self._set_count(1 + len(failures))
        self._detours = [self.whole.shares() @ rerouted]

    def _reconverge(self, survive: Survive) -> None:
        """Add a case for each failure, with the shortest paths that are left after it."""
        failures = [survivable_failures(table.paths, survive)[0] for table in self.tables]
        self._set_count(1 + max(map(len, failures)))
        if self.count == 1:
            return
        if survive == "nodes":
            self.case_of_node = np.zeros((len(self.tables), self.paths.size), np.intp)
            for topology, some in enumerate(failures):
                dead = [failure.nodes[0] for failure in some]
                self.case_of_node[topology, dead] = 1 + np.arange(len(some))
        self._detours = []
        for topology, some in enumerate(failures):
            self._detours.append(self._detours_of(topology, some))

    def _set_count(self, count: int) -> None:
        if (cells := self.steps * self.links * count) > MOST_CELLS:
            raise InputError(
                f"steps times links times failures come to {cells:,}, and the limit is "
                f"{MOST_CELLS:,}; plan fewer steps at once"
            )
        self.count = count
        """The cases of each step."""

    def _detours_of(self, topology: int, failures: list[Failure]) -> csr_array:
        """`[row, link * cases + case]`: how the failures change each segment's shares."""
        from sidestep.algorithms.balance.compiled.shares import detours_toward

        size, weight, graph = self.paths.size, self.weight[topology], self.graph()
        left = np.tile(weight, (self.count, 1))
        for case, failure in enumerate(failures, 1):
            left[case, self.positions[topology][list(failure.links)]] = np.inf
        cases, links = np.nonzero(left != weight)
        tails, heads = self.paths.tail[links], self.paths.head[links]
        room = np.zeros(size), np.zeros(size, np.intp), np.zeros(self.links)
        trail = np.zeros(2 * self.links, np.uint32), np.zeros(2 * self.links)
        found, parts = _entries(100 * size), []
        spare = _MOST_DETOUR_ENTRIES - sum(matrix.nnz for matrix in self._detours)
        for target, distance in enumerate(self.distance[topology]):
            felt = np.unique(cases[distance[heads] < distance[tails]])
            given = graph, weight, left, distance, np.argsort(distance), felt, (*room, *trail)
            while (count := detours_toward(*given, found)) < 0:
                found = _entries(4 * len(found[0]))
            if (spare := spare - count) < 0:
                raise InputError(
                    f"the failures change over {_MOST_DETOUR_ENTRIES:,} shares of a segment in a "
                    "link, which is the limit; this network's paths are too long for its size"
                )
            nodes, cells, amounts = (column[:count].copy() for column in found)
            parts.append((nodes * size + target, cells, amounts))
        rows, cells, amounts = map(np.concatenate, zip(*parts, strict=True))
        shape = size * size, self.links * self.count
        by_node = csr_array((amounts, (rows.view(np.int32), cells.view(np.int32))), shape=shape)
        return vstack([by_node, self._dead_adjacencies(topology, by_node, cases, links)], "csr")

    def _dead_adjacencies(
        self, topology: int, by_node: csr_array, cases: Ints, links: Ints
    ) -> csr_array:
        """In these cases, these links' segments become node segments to their far ends."""
        rows, cells, amounts = list(links), list(links * self.count + cases), [-1.0] * len(links)
        paths, table = self.paths, self.tables[topology]
        # A node's links all have a dead end, and so carry nothing.
        for case, link in zip(cases, links, strict=True) if not self.case_of_node.size else ():
            row = paths.tails[link] * paths.size + paths.heads[link]
            after = by_node[[row]].toarray().reshape(self.links, self.count)[:, case]
            for before, share in table.spread(row).items():
                after[self.positions[topology][before]] += share
            crossed = np.flatnonzero(np.abs(after) > 1e-14)
            rows += [link] * len(crossed)
            cells += list(crossed * self.count + case)
            amounts += list(after[crossed])
        return csr_array((amounts, (rows, cells)), shape=(self.links, self.links * self.count))


def _entries(count: int) -> tuple[Indices, Indices, Floats]:
    return np.zeros(count, np.uint32), np.zeros(count, np.uint32), np.zeros(count)

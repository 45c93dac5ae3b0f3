"""Prices on the cells, and what each flow pays at them."""

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import Prices, Rows
from sidestep.algorithms.balance.compiled.pricing import appraise
from sidestep.algorithms.balance.problem import Kind, Problem
from sidestep.segments.shortest_paths import Floats, Ints

_PARTS = 12  # Halves, thirds and quarters of a flow are priced exactly.
_MOST_ROWS_FOR_PARTS = 40_000  # In all cases together.


class Pricer:
    """A search for the flows' cheapest lists. It has working space of its own, for one thread."""

    def __init__(self, problem: Problem) -> None:
        cases, paths = problem.cases, problem.cases.paths
        size, links, width = paths.size, cases.links, problem.routes.shape[2]
        topologies, rows = len(cases.tables), cases.whole.row_count
        self._problem = problem
        starts, steps, shares = cases.forwarding_steps
        spreads = (shares < 1).any() or (cases.whole.ecmp and cases.count > 1)
        by_parts = bool(spreads) and rows * cases.count <= _MOST_ROWS_FOR_PARTS
        parts = _PARTS if by_parts else 1
        self.prices = Prices(
            tail=paths.tail,
            # Without its SID an adjacency segment leads nowhere, and so is never chosen.
            head=_read_only(np.where(paths.has_adjacency_sid, paths.head, paths.tail)),
            adjacency=problem.adjacency,
            step_starts=starts,
            steps=steps,
            step_shares=shares,
            unreachable=cases.unreachable,
            priced=np.zeros(topologies, bool),
            of_link=np.zeros((topologies, links)),
            of_part=np.zeros((parts, topologies, links)),
            of_cell=np.zeros((parts, topologies, links * cases.count * (cases.count > 1))),
            of_start=np.zeros(size),
            of_row=np.zeros(rows, np.float32),
            addend=np.zeros(rows, np.float32),
            share=np.zeros(links),
            of_pair=np.zeros((size, size), np.float32),
            layers=np.zeros((size, max(width, 2), size), np.float32),
            route=np.zeros(width, np.int32),
        )
        self.costs = np.zeros((3, len(problem.owner)))
        """What each flow pays on the two routes given to `appraise`, and at best."""
        per_target = 1e-10 * size * (size + 50) * min(width - 1, 6)
        per_search = 2e-9 * len(steps) + 1e-9 * len(cases.detours.cells)
        per_link = cases.steps * links * (2e-8 + 3e-9 * (cases.count - 1))
        per_search += per_link
        self.move_seconds = cases.steps * (1e-6 + 6e-8 * (cases.count - 1))
        """About how long it takes to weigh one move."""
        self.search_seconds = 2 * self.move_seconds + per_search + per_target
        """About how long it takes to find one flow's route."""
        self.parts_seconds = by_parts * (
            1e-8 * rows * topologies + _PARTS * per_link + 5e-9 * len(cases.detours.cells)
        )
        """About how much longer that takes if links are priced for each part of the flow."""
        target = problem.demands.target
        self.survey_seconds = sum(
            5e-5
            + per_search
            + per_target * (1 + np.count_nonzero(np.diff(target[kind.start : kind.stop])))
            + 4e-8 * (kind.stop - kind.start)
            for kind in problem.kinds
        )
        """About how long it takes to find them all."""

    def set_prices(self, kind: Kind, price: Floats, first: int) -> None:
        """`price[step, link, case]` is for a link's whole capacity, from the step `first` on."""
        cases, prices = self._problem.cases, self.prices
        topologies, opposite = cases.topology[first : first + len(price)], cases.paths.opposite
        prices.priced[:], prices.of_start[:] = False, 0.0
        for topology in set(topologies.tolist()):
            per_mbps = price[topologies == topology].sum(0) / cases.paths.capacity[:, None]
            usable = np.isfinite(cases.weight[topology])
            if kind.symmetric:
                per_mbps += per_mbps[opposite] * (opposite >= 0)[:, None]
                usable &= usable[opposite]
            prices.priced[topology] = True
            prices.of_link[topology] = np.where(usable & kind.open_links, per_mbps.sum(1), np.inf)
            if cases.count > 1:
                prices.of_cell[0, topology] = per_mbps.ravel()
            if cases.case_of_node.size:
                # The way round a dead waypoint is not priced, so charge the most that it can cost.
                dead = cases.case_of_node[topology]
                prices.of_start[:] += per_mbps.sum(0)[dead] * (dead > 0)

    def appraise(
        self,
        kind: Kind,
        weight: Floats,
        routes: tuple[Rows, Rows],
        floor: float = 0.0,
        by_row: Floats | None = None,
    ) -> Floats:
        """Fill in a kind's `costs`, and return them. `by_row` gains the weight of the best lists.

        A flow that pays less than `floor` on the first of the `routes` is not offered another.
        """
        problem, flows = self._problem, (kind.start, kind.stop)
        by_row = np.zeros(0) if by_row is None else by_row
        fixed = self.prices, problem.cases.detours, problem.demands
        appraise(*fixed, flows, weight, routes, floor, self.costs, by_row)
        return self.costs[:, kind.start : kind.stop]


def _read_only(array: Ints) -> Ints:
    """To Numba a writable array is of another type, for which it would compile the loops again."""
    array.flags.writeable = False
    return array

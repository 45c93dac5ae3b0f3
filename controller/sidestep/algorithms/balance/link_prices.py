"""Prices on the links, and what each flow pays at them."""

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import Prices, Rows
from sidestep.algorithms.balance.compiled.pricing import appraise
from sidestep.algorithms.balance.problem import Kind, Problem
from sidestep.segments.shortest_paths import Floats


class Pricer:
    """A search for the flows' cheapest lists. It has working space of its own, for one thread."""

    def __init__(self, problem: Problem) -> None:
        table, paths = problem.table, problem.table.paths
        size, links, width = paths.size, len(paths.tail), problem.demands.home.shape[1]
        self._problem = problem
        steps = np.column_stack([table.step_rows, table.step_links, table.step_rests])
        self.prices = Prices(
            tail=paths.tail,
            head=paths.head,
            adjacency=problem.adjacency,
            steps=steps.astype(np.uint32),
            step_shares=table.step_shares.astype(np.float32),
            unreachable=np.where(np.isinf(paths.distance), np.inf, 0).astype(np.float32).ravel(),
            of_link=np.zeros(links),
            of_row=np.zeros(table.pairs + links, np.float32),
            of_pair=np.zeros((size, size), np.float32),
            layers=np.zeros((size, max(width, 2), size), np.float32),
            route=np.zeros(width, np.int32),
        )
        per_target = 1e-10 * size * (size + 50) * min(width - 1, 6)
        per_search = 2e-9 * len(steps) + 3e-8 * links
        self.search_seconds = 2e-6 + per_search + per_target
        """About how long it takes to find one flow's route."""
        self.survey_seconds = sum(
            5e-5 + per_search + per_target * len(kind.targets) + 6e-8 * len(kind.flows)
            for kind in problem.kinds
        )
        """About how long it takes to find them all."""

    def appraise(
        self, kind: Kind, price: Floats, routes: Rows, by_row: Floats | None = None
    ) -> Floats:
        """What each flow of a kind pays on `routes`, at home and at best, as three lines.

        `price` is for a link's whole capacity. `by_row` gains the Mb/s of the best lists.
        """
        paths = self._problem.table.paths
        per_mbps = price / paths.capacity
        if kind.symmetric:
            per_mbps += per_mbps[paths.opposite]
        self.prices.of_link[:] = np.where(kind.open_links, per_mbps, np.inf)
        costs = np.empty((3, len(kind.flows)))
        by_row = np.zeros(0) if by_row is None else by_row
        demands = self._problem.demands
        appraise(self.prices, demands, routes, kind.flows, kind.targets, costs, by_row)
        return costs

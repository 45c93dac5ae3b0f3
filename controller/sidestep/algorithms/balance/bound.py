"""A proven lower bound on the peak.

Give each link a price. Every routing then pays at least what the flows' cheapest allowed lists
cost, and at most its peak times the sum of the prices. So the quotient bounds the peak from below,
whatever the prices. The best prices are the dual of the LP in which flows may split, and cutting
planes find them: each try yields a routing, and a small LP mixes the routings seen so far.
"""

import highspy
import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.reinsertion import LEAST_PRICE
from sidestep.algorithms.balance.link_prices import Pricer
from sidestep.algorithms.balance.problem import Problem
from sidestep.segments.search import minimax_path
from sidestep.segments.shortest_paths import Floats, Mask

_MOST_PLANES = 200
_CONVERGED = 1e-4
_LARGEST_FLOWS = 5


class Bound:
    """A lower bound on the peak, tightened step by step.

    Links with a finite `ceiling` have to stay below it, and do not count toward the peak.
    """

    def __init__(self, problem: Problem, ceiling: Floats, utilization: Floats) -> None:
        self._problem = problem
        self._pricer = Pricer(problem)
        self._counted = np.isinf(ceiling)
        self._allowance = np.where(self._counted, 0.0, ceiling)
        self._fixed = problem.fixed / problem.table.paths.capacity
        self._scale = utilization[self._counted].max()  # The solver's tolerances are absolute.
        self._centre = np.where(self._counted & (utilization == self._scale), 1.0, 0.0)
        self._centre /= self._centre.sum()
        self._at_centre = -np.inf
        self._latest = utilization
        self._mixer = _empty_mixer(self._counted, self._allowance / self._scale)
        self._planes = 0
        self.value = float(self._fixed[self._counted].max())
        self.final = False
        """Whether `refine` has nothing more to give."""
        self.step_seconds = 2 * self._pricer.survey_seconds + 2e-4
        if self._counted.all() and not problem.table.ecmp:
            self.value = max(self.value, _largest_flows_bound(problem))

    def refine(self, utilization: Floats, clock: Clock) -> None:
        """Try one more set of prices. `utilization` is that of the best routing known."""
        price = self._centre
        if self._planes:
            self._add(utilization)
            self._add(self._latest)
            mixed, dual = self._mix()
            # Halfway to the best prices so far: the LP's own jump from corner to corner.
            price = (self._centre + dual) / 2
            self.final = mixed <= self.value * (1 + _CONVERGED) or self._planes >= _MOST_PLANES
        if self.final or not (tried := self._try(price + LEAST_PRICE, clock)):
            return
        value, cheapest = tried
        if value > self._at_centre:
            self._centre, self._at_centre = price, value
        self.value = max(self.value, value)
        self._latest = cheapest
        self._planes += 1

    def _try(self, price: Floats, clock: Clock) -> tuple[float, Floats] | None:
        """The bound that these prices prove, and the utilisation on the cheapest lists."""
        problem, paid = self._problem, 0.0
        by_row = np.zeros((2, problem.table.shares.shape[0]))
        for kind in problem.kinds:
            if clock.expired:
                return None
            costs = self._pricer.appraise(
                kind, price, problem.demands.home, by_row[int(kind.symmetric)]
            )
            paid += costs[2].sum()
        # Costs are summed in single precision, and near ties end a search early.
        paid *= 1 - 2e-7 * problem.table.paths.size - 2e-6 * problem.demands.home.shape[1]
        value = (paid + price @ (self._fixed - self._allowance)) / price[self._counted].sum()
        return float(value), problem.utilization_of(*by_row)

    def _add(self, utilization: Floats) -> None:
        column = np.append(np.minimum(utilization / self._scale, 1e9), 1.0)
        self._mixer.addCol(0.0, 0.0, np.inf, len(column), np.arange(len(column)), column)

    def _mix(self) -> tuple[float, Floats]:
        """The lowest peak of any mix of the routings seen, and the prices that prove it."""
        self._mixer.run()
        if self._mixer.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return 0.0, self._centre
        dual = np.maximum(-np.array(self._mixer.getSolution().row_dual[:-1]), 0.0)
        return self._mixer.getObjectiveValue() * self._scale, dual


def _empty_mixer(counted: Mask, allowance: Floats) -> highspy.Highs:
    """An LP with a row for each link, one that makes the mix add up to 1, and the peak's column."""
    links = len(counted)
    mixer = highspy.Highs()
    mixer.setOptionValue("output_flag", False)
    mixer.setOptionValue("simplex_strategy", 4)  # Primal, which carries on after a new column.
    lower, upper = np.append(np.full(links, -np.inf), 1.0), np.append(allowance, 1.0)
    mixer.addRows(links + 1, lower, upper, 0, np.zeros(links + 1, int), [], [])
    mixer.addCol(1.0, 0.0, np.inf, links, np.arange(links), -1.0 * counted)
    return mixer


def _largest_flows_bound(problem: Problem) -> float:
    """What the LP misses: a flow that cannot split needs room for all of itself on one path."""
    paths, demands, bound = problem.table.paths, problem.demands, 0.0
    for flow in np.argsort(-demands.rate)[:_LARGEST_FLOWS].tolist():
        alone = (problem.fixed + demands.rate[flow]) / paths.capacity
        alone[~problem.constraints.open_links[problem.constraints.kind[flow]]] = np.inf
        ends = demands.source.item(flow), demands.target.item(flow)
        if links := minimax_path(paths, *ends, alone, demands.limit.item(flow)):
            bound = max(bound, float(alone[links].max()))
    return bound

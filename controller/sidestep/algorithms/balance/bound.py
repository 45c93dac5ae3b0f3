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
from sidestep.algorithms.balance.routing import Routing
from sidestep.segments.search import minimax_path
from sidestep.segments.shortest_paths import Floats, Mask

_MOST_PLANES = 200
_MOST_CELLS = 2000
_CAUTION = 0.4
_SHARPNESS = 15.0
_CONVERGED = 1e-4
_LARGEST_FLOWS = 5


class Bound:
    """A lower bound on the peak of a routing's counted cells, tightened step by step.

    It prices a selection of cells, since a price of zero is as valid as any: those of one step, in
    one case if nodes fail, and of many only the busiest.
    """

    def __init__(self, routing: Routing) -> None:
        problem = self._problem = routing.problem
        self._pricer = Pricer(problem)
        self._all_counted, self._all_ceilings = routing.counted.copy(), routing.ceiling.copy()
        self.value = float(problem.fixed[routing.counted].max())
        tracing = 1e-9 * problem.cases.paths.size * len(problem.owner)
        self.step_seconds = 1.5 * self._pricer.survey_seconds + tracing + 4e-4
        self._cells = np.zeros(0, np.intp)
        self.refocus(routing.utilization)
        whole = not problem.cases.whole.ecmp and (problem.share == 1).all()
        if routing.counted[routing.intact].all():
            largest = _largest_flows_bound(problem, self._step) if whole else 0.0
            self.value = max(self.value, largest, _node_bound(problem, self._step))

    def refocus(self, utilization: Floats) -> None:
        """Choose the cells anew, unless those that are busiest in this routing are among them."""
        cases, counted = self._problem.cases, self._all_counted
        peak = utilization[counted].max()
        level = np.minimum(np.where(counted, peak, np.inf), self._all_ceilings)
        fullness = utilization / np.maximum(level, 1e-300)
        hottest = int(np.where(counted, utilization, -1.0).argmax())
        self._step, place = divmod(hottest, cases.links * cases.count)
        cells = self._step * cases.links * cases.count + np.arange(cases.links * cases.count)
        self._case = place % cases.count
        if cases.case_of_node.size:
            cells = cells[self._case :: cases.count]
        cells = cells[np.isfinite(level[cells])]
        busiest = cells[np.argsort(-fullness[cells], kind="stable")]
        if np.isin(np.append(busiest[: _MOST_CELLS // 8], hottest), self._cells).all():
            return
        self._cells = np.union1d(
            busiest[: _MOST_CELLS // 2 if len(cells) > _MOST_CELLS else None], [hottest]
        )
        self._scale = max(peak, 1e-300)  # The solver's tolerances are absolute.
        self._counted = counted[self._cells]
        self._allowance = np.where(self._counted, 0.0, self._all_ceilings[self._cells])
        self._latest = utilization[self._cells]
        self._centre = self._counted * self._nearness(utilization)
        self._centre /= self._centre.sum()
        self._at_centre, self._boldness = -np.inf, _CAUTION
        self._mixer = _empty_mixer(self._counted, self._allowance / self._scale)
        self._planes = self._next_hint = 0
        self.final = False
        """Whether `refine` has nothing more to give."""

    def refine(self, utilization: Floats, clock: Clock, hint: Floats | None = None) -> None:
        """Try one more set of prices. `utilization` is that of the best routing known.

        A `hint` has the search's own prices. They are tried in turn with the LP's for as long as
        they do well, since on a large network the LP needs many planes to get as far.
        """
        price, hinted = self._centre, False
        if self._planes:
            self._add(utilization[self._cells])
            self._add(self._latest)
            if hint is not None and self._planes >= self._next_hint:
                price = hint[self._cells] * self._nearness(utilization)
                hinted = bool(total := price @ self._counted)
                price /= total or 1.0
        if self._planes and not hinted:
            mixed, dual = self._mix()
            # The LP's own prices jump from corner to corner, so go only a part of the way there.
            price = self._centre + self._boldness * (dual - self._centre)
            self.final = mixed <= self.value * (1 + _CONVERGED) or self._planes >= _MOST_PLANES
        if self.final or not (tried := self._try(price + LEAST_PRICE, clock)):
            return
        value, cheapest = tried
        self._planes += 1
        if hinted:
            self._next_hint = self._planes + (1 if value > self._at_centre else 4)
        elif self._planes > 1:
            self._boldness = (1 + self._boldness) / 2 if value > self._at_centre else _CAUTION
        if value > self._at_centre:
            self._centre, self._at_centre = price, value
        self.value = max(self.value, value)
        self._latest = cheapest

    def _nearness(self, utilization: Floats) -> Floats:
        """Near 0 for cells with room, whose best price is 0, and 1 for those that have none."""
        utilization = utilization[self._cells]
        level = np.where(self._counted, utilization[self._counted].max(), self._allowance)
        nearness: Floats = np.exp(_SHARPNESS * np.minimum(utilization / (level + 1e-300) - 1, 0))
        return nearness

    def _try(self, price: Floats, clock: Clock) -> tuple[float, Floats] | None:
        """The bound that these prices prove, and the utilisation on the cheapest lists."""
        problem, cases, step, paid = self._problem, self._problem.cases, self._step, 0.0
        places = self._cells % (cases.links * cases.count)
        by_cell = np.zeros((1, cases.links, cases.count))
        by_cell.ravel()[places] = price
        by_row, weight = np.zeros((2, cases.whole.row_count)), problem.demands.rate[step]
        routes, dead = problem.routes[1 + step], np.zeros(cases.paths.size, bool)
        if cases.case_of_node.size and self._case:
            dead = cases.case_of_node[cases.topology[step]] == self._case
            weight = weight * ~(dead[problem.demands.source] | dead[problem.demands.target])
        for kind in problem.kinds:
            if clock.expired:
                return None
            # What is left of a list once its dead waypoint is skipped may cross any link.
            kind = kind._replace(open_links=kind.open_links | dead.any())
            self._pricer.set_prices(kind, by_cell, step)
            self._pricer.prices.of_start[:] = np.where(dead, np.inf, 0.0)
            cheapest = by_row[int(kind.symmetric)]
            paid += self._pricer.appraise(kind, weight, (routes, routes), 0.0, cheapest)[2].sum()
        # Costs are summed in single precision, and near ties end a search early.
        paid *= 1 - 2e-7 * cases.paths.size - 2e-6 * routes.shape[1] - 1e-5 * (cases.count > 1)
        fixed = problem.fixed[self._cells]
        value = (paid + price @ (fixed - self._allowance)) / price[self._counted].sum()
        return float(value), fixed + problem.utilization_of(step, *by_row).ravel()[places]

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


def _node_bound(problem: Problem, step: int) -> float:
    """What starts at a node has to fit on the links out of it, and what ends there on those in."""
    cases, paths, demands, bound = problem.cases, problem.cases.paths, problem.demands, 0.0
    capacity = paths.capacity * np.isfinite(cases.weight[cases.topology[step]])
    fixed = problem.fixed.reshape(cases.steps, cases.links, -1)[step, :, 0] * capacity
    for side, ends in ((paths.tail, demands.source), (paths.head, demands.target)):
        room = np.bincount(side, capacity, paths.size)
        mbps = np.bincount(ends, demands.rate[step], paths.size) + np.bincount(
            side, fixed, paths.size
        )
        bound = max(bound, float((mbps[room > 0] / room[room > 0]).max(initial=0.0)))
    return bound * (1 - 1e-12)


def _largest_flows_bound(problem: Problem, step: int) -> float:
    """What the LP misses: a flow that cannot split needs room for all of itself on one path."""
    cases, demands, constraints, bound = problem.cases, problem.demands, problem.constraints, 0.0
    paths, links = cases.tables[cases.topology[step]].paths, cases.positions[cases.topology[step]]
    fixed = problem.fixed.reshape(cases.steps, cases.links, -1)[step, links, 0]
    for flow in np.argsort(-demands.rate[step])[:_LARGEST_FLOWS].tolist():
        alone = fixed + demands.rate[step, flow] / paths.capacity
        alone[~constraints.open_links[constraints.kind[flow], links]] = np.inf
        ends = demands.source.item(flow), demands.target.item(flow)
        if path := minimax_path(paths, *ends, alone, demands.limit.item(flow)):
            bound = max(bound, float(alone[path].max()))
    return bound

"""A routing, and the steps that change it."""

from typing import NamedTuple

import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import (
    FLOWS,
    NO_ROW,
    SEGMENTS,
    UNLIMITED,
    Placement,
    Rows,
    Search,
)
from sidestep.algorithms.balance.compiled.moves import NOISE, try_moves
from sidestep.algorithms.balance.compiled.reinsertion import LEAST_PRICE, reinsert
from sidestep.algorithms.balance.link_prices import Pricer
from sidestep.algorithms.balance.problem import Kind, Problem
from sidestep.segments.shortest_paths import Floats, Ints, Mask

# After about one flow in so many has moved, the prices no longer hold.
_FLOWS_PER_MOVE, _MOVES_PER_SWEEP = 16, (300, 3000)
_REFUSALS = 40  # After that many in a row, no more flows are sent back.
_LARGEST_GROUP = 5
_POOL = 30  # The flows from which one shake draws its groups.
_DOUBTS_PER_SWEEP, _SWEEPS_PER_SHAKE = 0.5, 2.0  # Time for single searches, in sweeps.
_SETTLED = 0.98
_SMOOTHING = 0.2
_FORGIVENESS, _DISAPPOINTMENT = 1.2, 0.4

Window = tuple[int, int]


class Saved(NamedTuple):
    """A routing at one moment, to which a search can return."""

    routes: Rows
    changed: Ints
    spare: Ints
    utilization: Floats


class Routing:
    """The route of every flow in every step during a search.

    Starts on the problem's routes. Each step lowers the potential that `aim` set last, plus `toll`
    for each change. Arrays by cell are flat.
    """

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        cases, flows = problem.cases, len(problem.owner)
        self.problem = problem
        self.random = random
        self.routes = problem.routes.copy()
        self.utilization = problem.utilization(self.routes)
        self.counted = np.ones(len(self.utilization), bool)
        """The cells whose peak is to be lowered."""
        self.pricer = Pricer(problem)
        self._loads = problem.loads(self.utilization)
        self.ceiling, self._heat = self._loads.ceiling.ravel(), self._loads.heat.ravel()
        self.toll = np.zeros(problem.budget.shape)
        self._placement = _placement(problem, self.routes, self.toll)
        self.spare = self._placement.spare
        self.search = Search(
            self.pricer.prices,
            cases.shares(),
            cases.detours,
            self._loads,
            problem.demands,
            problem.constraints,
            self._placement,
        )
        self._earlier = np.zeros((_LARGEST_GROUP, cases.steps, self.routes.shape[2]), np.int32)
        self._smoothed = np.zeros_like(self._heat)
        self._steepness = 1.0
        self._floor = 0.0
        self._most_moves = int(np.clip(flows / _FLOWS_PER_MOVE, *_MOVES_PER_SWEEP))
        self.paying = np.zeros(flows)
        """What each flow paid at the last prices."""
        self._promise = np.zeros(flows)
        self._trust = np.ones(flows)
        """How far a flow's gain on paper came true lately. Large flows promise too much."""
        self.start = self.save()

    @property
    def moves(self) -> int:
        return int(np.count_nonzero(self._placement.changed))

    @property
    def settled(self) -> bool:
        """Whether the potential has hardly fallen since `aim`."""
        return bool(self._heat.sum() > _SETTLED)

    @property
    def intact(self) -> Mask:
        """The cells of the intact network."""
        cases = self.problem.cases
        return np.tile(np.arange(cases.count) == 0, cases.steps * cases.links)

    def save(self) -> Saved:
        return Saved._make(array.copy() for array in (*self._placement[:3], self.utilization))

    def restore(self, saved: Saved) -> None:
        self.routes[:], self._placement.changed[:], self.spare[:], self.utilization[:] = saved

    def aim(self, exponent: Floats, steepness: float) -> float:
        """Make each cell's heat exp(`exponent`), growing by `steepness` with its utilisation.

        The heats are scaled to add up to 1. Returns the logarithm of what they were divided by.
        """
        top = exponent.max()
        np.exp(np.maximum(exponent - top, -60.0), out=self._heat)
        total = self._heat.sum()
        scale = float(top + np.log(total))
        self._steepness = steepness
        self._heat /= total
        self._smoothed += _SMOOTHING * (self._heat - self._smoothed)
        self._loads.reference.ravel()[:] = self.utilization - (exponent - scale) / steepness
        return scale

    def prices(self) -> Floats:
        """The cells' heat, smoothed over the last sweeps."""
        return self._smoothed.copy()

    def flatten(self) -> None:
        """Make the potential constant, so that only ceilings and tolls judge a move."""
        self._heat[:], self._loads.reference[:], self._steepness = 1.0, 0.0, 0.0

    def sweep(self, clock: Clock) -> None:
        """Price every flow's best move, and try them by descending gain."""
        whole = 0, self.problem.cases.steps
        for window in dict.fromkeys([whole, self._window()]):
            doubted = []
            for kind in self.problem.kinds:
                if clock.expired:
                    return
                doubted.append(self._sweep_kind(kind, window, clock))
            # Their cheapest list was too narrow for them, or broke a constraint. Another may do.
            flows = np.concatenate(doubted)
            count = self._searches(0.0 if self._floor else _DOUBTS_PER_SWEEP)  # Easier gains first.
            flows = flows[np.argsort(-self._promise[flows])[:count]]
            self._reinsert(flows.reshape(-1, 1), window, clock)
            clock.spend(self.pricer.survey_seconds + 1e-4 + 2e-8 * len(self._heat))

    def shake(self, clock: Clock) -> None:
        """Redo random groups of flows together, which finds the swaps that no single move makes."""
        if clock.expired:
            return
        random, flows, window = self.random, len(self.paying), self._window()
        weight = np.full(flows, 0.5 / flows)  # Any flow may be the one that is in the way.
        for interest in (self.paying, self._promise, self._away(window[0], slice(None))):
            weight += interest / (interest.sum() or 1.0)
        # The least of exponential draws, each over its weight, are a sample without replacement.
        pool = _least(random.exponential(size=flows) / weight, _POOL)
        size = min(int(random.integers(2, _LARGEST_GROUP + 1)), flows)
        by_parts = self.pricer.parts_seconds > 0 and random.uniform() < 0.5
        count = -(-self._searches(_SWEEPS_PER_SHAKE, by_parts) // size)
        draws = random.exponential(size=(count, len(pool))) / weight[pool]
        groups = random.permuted(pool[np.argsort(draws)[:, :size]], axis=1)
        self._reinsert(np.ascontiguousarray(groups), window, clock, by_parts)

    def prune(self, ceiling: Floats) -> None:
        """Undo changes, those of the smallest flows first, wherever the ceilings allow."""
        kept, steps, moves = self.ceiling.copy(), self.problem.cases.steps, -1
        self.flatten()
        self.ceiling[:], self.toll[FLOWS], self.toll[SEGMENTS] = ceiling, 1.0, 0.0
        while moves != (moves := self.moves):
            for step, rates in enumerate(self.problem.demands.rate):
                for window in dict.fromkeys([(step, steps), (step, step + 1)]):
                    flows = np.flatnonzero(self._away(step, slice(None)))
                    self._try(flows[np.argsort(rates[flows], kind="stable")], window, True, 0.0)
        self.ceiling[:] = kept

    def weight_on_the_peak(self) -> Floats:
        """What each flow pays at prices that rise gently toward the peak."""
        cases, rates = self.problem.cases, self.problem.demands.rate
        fullness = self.utilization / max(self.utilization.max(), 1e-300)
        price = np.exp(8 * fullness).reshape(cases.steps, cases.links, -1)
        step = int(price.sum((1, 2)).argmax())
        for kind in self.problem.kinds:
            self.pricer.set_prices(kind, price[step : step + 1], step)
            self.pricer.appraise(kind, rates.mean(0), (self.routes[1 + step],) * 2, np.inf)
        weight: Floats = np.minimum(self.pricer.costs[0], 1e30)
        return weight

    def _window(self) -> Window:
        """Random steps round one that is hot."""
        steps = self.problem.cases.steps
        if steps == 1:
            return 0, 1
        heat = np.maximum(self._heat.reshape(steps, -1).sum(1), 1e-30)
        step = int(self.random.choice(steps, p=heat / heat.sum()))
        first, last = self.random.integers(2, size=2)
        return step if first else 0, step + 1 if last else steps

    def _away(self, step: int, flows: slice) -> Mask:
        """Which of the flows have another route in a step than before it."""
        now, before = self.routes[1 + step, flows], self.routes[step, flows]
        away: Mask = now[:, 0] != before[:, 0]
        for column in range(1, now.shape[1]):  # Several times as fast as `any` along short rows.
            away |= now[:, column] != before[:, column]
        return away

    def _sweep_kind(self, kind: Kind, window: Window, clock: Clock) -> Ints:
        """Returns the flows whose promising move failed."""
        cases, (first, last), flows = self.problem.cases, window, slice(kind.start, kind.stop)
        price = self._heat.reshape(cases.steps, cases.links, -1)[first:last]
        price = self._steepness * (price + LEAST_PRICE / cases.count)
        rates, toll = self.problem.demands.rate[first:last], self.toll[FLOWS, first]
        weight = rates[0] if len(rates) == 1 else np.average(rates, 0, price.sum((1, 2)))
        self.pricer.set_prices(kind, price, first)
        routes = self.routes[1 + first], self.routes[first]
        costs = self.pricer.appraise(kind, weight, routes, self._floor)
        now, before, best = np.minimum(costs, 1e30, out=costs)
        # The potential is convex, so no move gains more than the prices say.
        away = self._away(first, flows)
        idle = np.flatnonzero(away & (before < now + toll))
        # It gains less by about the square of the flow's rate, so the likeliest come first.
        gain = (now[idle] + toll - before[idle]) / np.maximum(weight[flows][idle] ** 2, 1e-200)
        idle = idle[np.argsort(-gain)]
        away[idle[self._try(kind.start + idle, window, True, 0.0, _REFUSALS)]] = False
        paying, promise, trust = self.paying[flows], self._promise[flows], self._trust[flows]
        np.maximum(np.where(away, now, before - toll), 0.0, out=paying)
        np.maximum((paying * (1 - 1e-5) - best - NOISE) * trust, 0.0, out=promise)
        chosen = np.flatnonzero(promise)
        crowded = len(chosen) > self._most_moves and len(self.problem.kinds) == 1
        chosen = chosen[_least(-promise[chosen], self._most_moves)]
        # A flow that pays less than the last one chosen gained is unlikely to be chosen next time.
        self._floor = promise.item(chosen[-1]) / 2 if crowded else 0.0
        failed: Ints = chosen[~self._try(kind.start + chosen, window, False, -NOISE)]
        np.minimum(trust * _FORGIVENESS, 1.0, out=trust)
        trust[failed] = np.maximum(trust[failed] * _DISAPPOINTMENT, 1e-6)
        clock.spend(self.pricer.move_seconds * len(chosen))
        return kind.start + failed

    def _try(
        self, flows: Ints, window: Window, back: bool, most: float, patience: int = UNLIMITED
    ) -> Mask:
        """Try the flows on their cheapest lists, or `back` at home. Returns which moved."""
        moved = np.zeros(len(flows), dtype=bool)
        if len(flows):
            try_moves(self.search, flows, window, back, self._steepness, most, patience, moved)
        return moved

    def _searches(self, rounds: float, by_parts: bool = False) -> int:
        """How many flows can be routed one by one in the time of so many sweeps."""
        pricer = self.pricer
        each = pricer.search_seconds + by_parts * pricer.parts_seconds
        return int(min(max(rounds * (pricer.survey_seconds + 2e-4) / each, 2), 300))

    def _reinsert(self, groups: Ints, window: Window, clock: Clock, by_parts: bool = False) -> None:
        """Lift each group of flows, and put them back one by one where each costs least."""
        pricer = self.pricer
        parts = len(pricer.prices.of_part) if by_parts else 1
        if groups.size:
            reinsert(self.search, groups, window, parts, self._steepness, self._earlier)
        clock.spend(groups.size * (pricer.search_seconds + by_parts * pricer.parts_seconds) + 5e-5)


def _placement(problem: Problem, routes: Rows, toll: Floats) -> Placement:
    """Changes that the routes have already count against the budgets, and may exceed them."""
    owners = 1 + max(problem.owner.max(initial=0), problem.displaced.max(initial=0))
    changed = np.zeros((problem.cases.steps, owners), np.intp)
    changed[0, problem.displaced] = 1
    used = np.zeros_like(problem.budget)
    for step in range(problem.cases.steps):
        flows = np.unique(np.nonzero(routes[step] != routes[step + 1])[0])
        np.add.at(changed[step], problem.owner[flows], 1)
        used[FLOWS, step] = np.count_nonzero(changed[step])
        for one, other in zip(*routes[step : step + 2, flows].tolist(), strict=True):
            used[SEGMENTS, step] += sum(row not in other for row in one if row != NO_ROW)
            used[SEGMENTS, step] += sum(row not in one for row in other if row != NO_ROW)
    return Placement(routes, changed, np.maximum(problem.budget - used, 0), toll, problem.owner)


def _least(keys: Floats, count: int) -> Ints:
    """The positions of the `count` least keys, in order."""
    some = np.argpartition(keys, count)[:count] if len(keys) > count else np.arange(len(keys))
    return some[np.argsort(keys[some])]

"""The search over all flows: lower the peak, then undo every move that the peak does not need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sidestep.algorithms.balance.bound import Bound
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import Rows
from sidestep.algorithms.balance.fewer_moves import undo_moves
from sidestep.algorithms.balance.level import level
from sidestep.algorithms.balance.peak import GAP, lower_peak
from sidestep.algorithms.balance.problem import Problem
from sidestep.algorithms.balance.rolling import roll
from sidestep.algorithms.balance.routing import Routing
from sidestep.algorithms.balance.splitting import cut, joined, reweighted
from sidestep.algorithms.view import SLACK
from sidestep.segments.shortest_paths import Floats

_SHARE_FOR_THE_PEAK, _SHARE_IF_LEVELLING = 0.75, 0.3
_ENOUGH_SWEEPS = 200
_MOST_LEVELS = 20
_CHOICES_OF_SPLITS = 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """What a search is for, beyond a low peak over all cases."""

    patience: int
    """The number of fruitless descents after which the search ends by itself."""
    target: float | None = None
    """A peak that is low enough."""
    tolerance: Callable[[float], float] = lambda peak: 0.0
    """How far above the lowest peak one is as good, if it takes fewer moves."""
    max_peak: float | None = None
    """A cap on the intact network's peak."""
    split: int = 0
    """How many owners may have several routes."""
    indivisible: Sequence[int] = ()
    level: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    """What the optimiser found: the flows on their new `routes`, and a bound on the peak."""

    flows: Problem
    lower_bound: float


def optimize(problem: Problem, clock: Clock, random: np.random.Generator, goal: Goal) -> Outcome:
    """The lowest peak found over all cases, and then the lowest in the intact network.

    After that the links are levelled, or else as few flows as possible are moved.
    """
    # A few flows have few routings.
    goal = replace(goal, patience=min(goal.patience, 3 * len(problem.owner)))
    if goal.split:
        problem = _choose_splits(problem, clock.part(0.4), random, goal)
    if problem.cases.steps > 2:
        problem = roll(problem, clock.part(0.5), random, partial(_improve, goal=goal))
    started = clock.now
    routing = Routing(problem, random)
    bound = _improve(routing, clock.since(started), goal)
    flows, peak = replace(problem, routes=routing.routes), routing.utilization.max()
    if goal.split:
        flows = _with_best_shares(joined(problem, routing.routes), routing, goal)
        peak = flows.utilization(flows.routes).max()
    return Outcome(flows, min(bound, float(peak)))


def _improve(routing: Routing, clock: Clock, goal: Goal) -> float:
    """Leave `routing` at the best that is found, and return a bound on its peak."""
    problem = routing.problem
    # The peak comes first, and gets nearly all of a time that is too short for it.
    short = min(_ENOUGH_SWEEPS * routing.pricer.survey_seconds / max(clock.left, 1e-9), 0.95)
    lowering = clock.part(max(_SHARE_IF_LEVELLING if goal.level else _SHARE_FOR_THE_PEAK, short))
    if goal.target is not None:
        bound, ceiling = _reach(routing, goal.target, lowering, goal)
    else:
        bound, ceiling = _lower(routing, lowering, goal)
    if goal.level:
        routing.ceiling[:] = ceiling * SLACK if problem.cases.count > 1 else np.inf
        level(routing, clock, 4 * goal.patience)
        routing.prune(np.where(routing.intact, routing.utilization, ceiling) * SLACK)
    else:
        undo_moves(routing, ceiling * SLACK, clock, max(goal.patience // 6, 3))  # Longer descents.
    return bound


def fit(problem: Problem, clock: Clock, random: np.random.Generator) -> Rows | None:
    """Routes that overload no link, with few flows moved, or None if the search finds none."""
    routing = Routing(problem, random)
    full = (1 + SLACK) / 2  # Leaves the engine room to round differently.
    # In a full network most requests provably cannot fit, and the proof is quicker than a search.
    if _prove(routing, clock.part(0.3), enough=full) > full:
        return None
    lower_peak(routing, clock, 1, enough=full)
    if routing.utilization.max() > full:
        return None
    routing.prune(np.full_like(routing.ceiling, full))
    return routing.routes


def _lower(routing: Routing, clock: Clock, goal: Goal) -> tuple[float, Floats]:
    """Lower the peaks in their order. Returns a bound on the first, and ceilings that keep them."""
    intact, utilization = routing.intact, routing.utilization
    cap = goal.max_peak or np.inf
    if utilization[intact].max() > cap:
        routing.counted = intact
        lower_peak(routing, clock.part(0.5), goal.patience, cap)
        cap = max(cap, utilization[intact].max())
    routing.counted, routing.ceiling[:] = np.ones_like(intact), np.where(intact, cap, np.inf)
    before = utilization.max()
    bound = lower_peak(routing, clock if intact.all() else clock.part(0.75), goal.patience)
    ceiling = np.minimum(routing.ceiling, min(_as_good(utilization.max(), bound, goal), before))
    if not intact.all():
        before = utilization[intact].max()
        routing.counted, routing.ceiling[:] = intact, ceiling * SLACK
        least = lower_peak(routing, clock, goal.patience)
        ceiling[intact] = min(_as_good(utilization[intact].max(), least, goal), before)
    return bound, ceiling


def _as_good(peak: float, bound: float, goal: Goal) -> float:
    as_good = max(peak + goal.tolerance(peak), _good_enough(peak, bound))
    return min(as_good, 1.0) if peak <= SLACK else as_good  # No saving in moves is worth overload.


def _good_enough(peak: float, bound: float) -> float:
    """A peak as near to the bound as ends the search is not worth more moves."""
    return max(peak, bound * (1 + GAP))


def _reach(routing: Routing, target: float, clock: Clock, goal: Goal) -> tuple[float, Floats]:
    """Bring as many links as possible down to `target`. Returns a bound, and the ceilings."""
    bound = lower_peak(routing, clock.part(0.6), goal.patience, target * SLACK)
    if bound < target:  # The search may have stopped before the bound had got anywhere.
        bound = max(bound, _prove(routing, clock.part(0.2)))
    utilization, counted = routing.utilization, routing.counted
    peak = utilization.max()
    if peak <= target * SLACK:
        return bound, np.full_like(utilization, target)
    for _ in range(_MOST_LEVELS):  # Set aside the links that are stuck, and lower the others.
        stuck = counted & (utilization >= utilization[counted].max() * (1 - GAP))
        routing.ceiling[stuck], counted[stuck] = utilization[stuck] * SLACK, False
        if clock.expired or utilization[counted].max(initial=0.0) <= target * SLACK:
            break
        lower_peak(routing, clock.part(0.5), 1, target * SLACK)
        if utilization[counted].max() <= target * SLACK:
            break
    # Short of a cure, relief is worth a move only if it lowers the peak or an overload.
    tolerated = min(1.0, _good_enough(peak, bound))
    cured = utilization <= target * SLACK
    return bound, np.where(cured, target, np.maximum(utilization, tolerated))


def _prove(routing: Routing, clock: Clock, enough: float = np.inf) -> float:
    """A lower bound on the peak, raised until it is above `enough` or will rise no more."""
    bound = Bound(routing)
    while bound.value <= enough and not bound.final and not clock.expired:
        clock.spend(bound.step_seconds)
        bound.refine(routing.utilization, clock)
    return bound.value


def _choose_splits(
    problem: Problem, clock: Clock, random: np.random.Generator, goal: Goal
) -> Problem:
    """Cut the demands that weigh most on the busiest links.

    A few choices get a short search each. In the next one, demands whose parts have stayed together
    give way to others; if there are none, a few of those that did split.
    """
    tried, lowest = np.zeros(problem.owner.max() + 1), np.inf
    barred = np.isin(np.arange(len(tried)), goal.indivisible)
    if len(np.setdiff1d(problem.owner, goal.indivisible)) <= goal.split:
        return cut(problem, np.where(barred, -1.0, 0.0), goal.split)
    routing, best, proven = Routing(problem, random), problem, np.zeros(0, np.intp)
    for left in range(_CHOICES_OF_SPLITS, 0, -1):
        interest = np.bincount(routing.problem.owner, routing.weight_on_the_peak()) * 0.1**tried
        if len(proven) >= goal.split:
            proven = random.permutation(proven)[1 + goal.split // 4 :]
        interest[proven] = np.inf
        trial = cut(problem, np.where(barred, -1.0, interest), goal.split)
        tried[np.bincount(trial.owner) > 1] += 1
        routing = Routing(trial, random)
        bound, _ = _lower(routing, clock.part(1 / left), replace(goal, patience=0))
        if (peak := routing.utilization.max()) < lowest:
            best, lowest = replace(trial, routes=routing.routes), peak
        proven = np.flatnonzero(np.bincount(joined(best, best.routes).owner) > 1)
        if clock.expired or lowest <= bound * (1 + 10 * GAP):
            break
    return best


def _with_best_shares(flows: Problem, routing: Routing, goal: Goal) -> Problem:
    """Shares for the lowest peak over all cases, and then in the intact network."""
    intact = routing.intact
    cap = np.where(intact, goal.max_peak or np.inf, np.inf)
    flows = reweighted(flows, np.ones_like(intact), cap)
    if intact.all():
        return flows
    return reweighted(flows, intact, np.minimum(cap, flows.utilization(flows.routes).max()))

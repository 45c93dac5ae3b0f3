"""The search over all flows: lower the peak, then undo every move that the peak does not need."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba.core import event

from sidestep.algorithms.balance.bound import Bound
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import Rows
from sidestep.algorithms.balance.fewer_moves import undo_moves
from sidestep.algorithms.balance.peak import GAP, lower_peak
from sidestep.algorithms.balance.problem import Problem
from sidestep.algorithms.balance.routing import Routing
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import FlowRequest, Link, Network, Node
from sidestep.segments.shortest_paths import Floats, ShortestPaths
from sidestep.segments.table import SegmentTable

log = logging.getLogger(__name__)

_SHARE_FOR_THE_PEAK = 0.75
_MOST_LEVELS = 20
_warming = threading.Lock()


@dataclass(frozen=True, slots=True)
class Outcome:
    """What the optimiser found: a route for each flow, and a bound on the peak."""

    routes: Rows
    lower_bound: float


def optimize(
    problem: Problem,
    clock: Clock,
    random: np.random.Generator,
    *,
    patience: int,
    max_moves: int | None = None,
    target: float | None = None,
    tolerance: Callable[[float], float] = lambda peak: 0.0,
) -> Outcome:
    """The lowest peak found, or one of `target` if that is higher, with few flows moved.

    `patience` is the number of fruitless descents after which the search ends by itself.
    `tolerance` says how far above the lowest peak one is as good, if it takes fewer moves.
    """
    routing = Routing(problem, max_moves, random)
    patience = min(patience, 3 * len(routing.away))  # A few flows have few routings.
    lowering = clock.part(_SHARE_FOR_THE_PEAK)
    if target is None:
        bound = lower_peak(routing, lowering, patience)
        peak = routing.utilization.max()
        as_good = max(peak + tolerance(peak), _good_enough(peak, bound))
        if peak <= SLACK:  # No saving in moves is worth an overload.
            as_good = min(as_good, 1.0)
        ceiling = np.full_like(routing.ceiling, as_good)
    else:
        bound = lower_peak(routing, lowering.part(0.6), patience, target * SLACK)
        if bound < target:  # The search may have stopped before the bound had got anywhere.
            bound = max(bound, _prove(routing, lowering.part(0.2)))
        ceiling = _cure_the_rest(routing, target, bound, lowering)
    routing.ceiling[:] = np.inf
    undo_moves(routing, ceiling * SLACK, clock, max(patience // 6, 3))  # Longer descents.
    return Outcome(routing.routes, min(bound, routing.utilization.max().item()))


def fit(problem: Problem, clock: Clock, random: np.random.Generator) -> Rows | None:
    """Routes that overload no link, with few flows moved, or None if the search finds none."""
    routing = Routing(problem, None, random)
    full = (1 + SLACK) / 2  # Leaves the engine room to round differently.
    # In a full network most requests provably cannot fit, and the proof is quicker than a search.
    if _prove(routing, clock.part(0.3), enough=full) > full:
        return None
    lower_peak(routing, clock, 1, enough=full)
    if routing.utilization.max() > full:
        return None
    routing.prune(np.full_like(routing.ceiling, full))
    return routing.routes


def warm_up() -> None:
    """Load the compiled loops, or compile them the first time. Later calls return at once."""
    with _warming:
        _run_every_loop()


def _prove(routing: Routing, clock: Clock, enough: float = np.inf) -> float:
    """A lower bound on the peak, raised until it is above `enough` or will rise no more."""
    bound = Bound(routing.problem, routing.ceiling, routing.utilization)
    while bound.value <= enough and not bound.final and not clock.expired:
        clock.spend(bound.step_seconds)
        bound.refine(routing.utilization, clock)
    return bound.value


def _good_enough(peak: float, bound: float) -> float:
    """A peak as near to the bound as ends the search is not worth more moves."""
    return max(peak, bound * (1 + GAP))


def _cure_the_rest(routing: Routing, target: float, bound: float, clock: Clock) -> Floats:
    """Set aside the links that stay above `target`, and lower the others. Returns the ceilings."""
    utilization = routing.utilization
    peak = utilization.max()
    if peak <= target * SLACK:
        return np.full_like(utilization, target)
    for _ in range(_MOST_LEVELS):
        counted = np.isinf(routing.ceiling)
        stuck = counted & (utilization >= utilization[counted].max() * (1 - GAP))
        routing.ceiling[stuck] = utilization[stuck] * SLACK
        if clock.expired or utilization[counted & ~stuck].max(initial=0.0) <= target * SLACK:
            break
        lower_peak(routing, clock.part(0.5), 1, target * SLACK)
        if utilization[counted & ~stuck].max() <= target * SLACK:
            break
    # Short of a cure, relief is worth a move only if it lowers the peak or an overload.
    tolerated = min(1.0, _good_enough(peak, bound))
    cured = utilization <= target * SLACK
    return np.where(cured, target, np.maximum(utilization, tolerated))


class _Announcer(event.Listener):  # type: ignore[misc]
    """A listener that tells the user when Numba starts to compile."""

    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            log.warning("Compiling the optimiser for this machine. This is done once.")
        self.announced = True

    def on_end(self, _: object) -> None:
        pass


@cache
def _run_every_loop() -> None:
    links = tuple(Link(name, "A", "B") for name in ("one", "other"))
    paths = ShortestPaths(Network((Node("A"), Node("B")), links))
    random, idle = np.random.default_rng(0), np.zeros(2)
    view = NetworkView(paths, idle, idle, {}, 0.0, random)
    requests = [FlowRequest("A", "B", 1.0)] * 2
    problem = Problem(view, SegmentTable(paths, False), requests, [1.0, 1.0], [[1], [1]], idle)
    with event.install_listener("numba:compile", _Announcer()):
        optimize(problem, Clock.of_work(1.0), random, patience=0)

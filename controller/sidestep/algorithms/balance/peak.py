"""The first half of the search: lowering the peak."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count, islice

import numpy as np

from sidestep.algorithms.balance.bound import Bound
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import FLOWS, SEGMENTS, UNLIMITED
from sidestep.algorithms.balance.routing import Routing

GAP = 4e-4
"""A peak this close to the bound, relatively, counts as optimal."""

_GENTLE, _STEEP_ENOUGH, _STEEP = 8.0, 300.0, 3000.0
_SLOWLY, _QUICKLY = 1.05, 1.5
_TILTS = 0.5, 3.0
_TOLL = 1e-3  # Over the number of flows. It stops moves that gain next to nothing.
_LEAST_CHANGE = 3  # In segments: one waypoint more.
_ROUNDING = 1e-12
_WORTH_A_THREAD = 1e-3  # Seconds.


def lower_peak(routing: Routing, clock: Clock, patience: int, enough: float = 0.0) -> float:
    """Leave `routing` at the lowest peak found, and return a lower bound on it.

    The peak is that of the cells that are `counted`. The search stops at a peak of `enough`,
    when the bound meets the peak, or after `patience` further descents that gained nothing.
    """
    bound = Bound(routing)
    best, rounds, fruitless = _Best(routing, enough), _rounds(routing, clock), 0
    beside: Future[None] | None = None
    ended = False
    with ThreadPoolExecutor(1, "bound") as second_core:
        while best.peak > enough and fruitless <= patience and not clock.expired:
            # Without a time limit the two meet after fixed amounts of work, so that the outcome
            # does not depend on timing. With one, the search does not wait.
            if beside and (beside.done() or not clock.real):
                beside.result()
                beside = None
            if not beside:
                if enough < bound.value and best.peak <= bound.value * (1 + GAP):
                    break
                if ended:
                    bound.refocus(best.saved.utilization)
                    ended = False
            if not beside and not bound.final:
                given = best.saved.utilization, clock.frozen(), routing.prices()
                if bound.step_seconds > _WORTH_A_THREAD:
                    beside = second_core.submit(bound.refine, *given)
                    clock.spend(max(bound.step_seconds - 2 * routing.pricer.survey_seconds, 0.0))
                else:
                    bound.refine(*given)
                    clock.spend(bound.step_seconds)
            for descent_ended in islice(rounds, 2):
                fruitless = 0 if best.update() else fruitless + descent_ended
                ended |= descent_ended
        if beside:
            beside.result()
    routing.restore(best.saved)
    return bound.value


class _Best:
    """The routing with the lowest peak so far; among equals, the one least above `enough`."""

    def __init__(self, routing: Routing, enough: float) -> None:
        self._routing = routing
        self._enough = enough
        self._counted = routing.counted
        self.saved = routing.save()
        self.peak, self._excess = self._score()

    def update(self) -> bool:
        """Look at the routing as it is now. Returns whether the peak fell by enough to matter."""
        peak, excess = self._score()
        gain = self.peak / peak - 1 if peak else 1.0
        if gain > _ROUNDING or (gain > -_ROUNDING and excess < self._excess):
            self.saved, self.peak, self._excess = self._routing.save(), peak, excess
        return gain > GAP / 10

    def _score(self) -> tuple[float, float]:
        utilization = self._routing.utilization[self._counted]
        excess = np.square(np.maximum(utilization - self._enough, 0.0)).sum()
        return float(utilization.max()), float(excess)


def _rounds(routing: Routing, clock: Clock) -> Iterator[bool]:
    """Descend again and again, from a gentle potential to one that sees only the peak.

    Yields after each round whether a descent has ended.
    """
    counted, flows, random = routing.counted, len(routing.paying), routing.random
    cases, toll, spare = routing.problem.cases, routing.toll, routing.spare
    rationed = routing.problem.budget < [[flows], [UNLIMITED // 2]]
    toll[FLOWS], toll[SEGMENTS] = _TOLL / flows, rationed[SEGMENTS] * _TOLL / flows
    for descent in count():
        # Each later descent starts on a landscape of its own, and so ends somewhere else.
        spread = random.uniform(*_TILTS) * bool(descent)
        tilt = random.normal(0.0, spread, cases.steps * cases.links).repeat(cases.count)
        steepness = _GENTLE
        while steepness < _STEEP:
            utilization, started = routing.utilization, clock.now
            peak = max(utilization.max(where=counted, initial=0.0), 1e-300)
            level = np.minimum(np.where(counted, peak, np.inf), routing.ceiling)
            routing.aim(tilt + steepness / peak * (utilization - level), steepness / peak)
            routing.sweep(clock)
            # However short the time, the descent has to get steep before it is up.
            rounds_left = max(clock.left / max(clock.now - started, 1e-9), 1.0)
            hurried = (_STEEP_ENOUGH / steepness) ** (1 / rounds_left)
            if routing.settled and hurried < _SLOWLY:
                routing.shake(clock)
            steepness *= max(_QUICKLY if routing.settled else _SLOWLY, hurried)
            if rationed.any():  # A toll settles where the changes allowed are just used up.
                used_up = spare < [[1], [_LEAST_CHANGE]]
                adjusted = np.clip(toll * np.where(used_up, 1.5, 1 / 1.5), 1e-8, 0.5)
                toll[rationed] = adjusted[rationed]
            yield steepness >= _STEEP

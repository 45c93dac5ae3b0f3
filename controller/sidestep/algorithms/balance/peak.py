"""The first half of the search: lowering the peak."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from sidestep.algorithms.balance.bound import Bound
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.routing import Routing

GAP = 4e-4
"""A peak this close to the bound, relatively, counts as optimal."""

_GENTLE, _STEEP = 8.0, 3000.0
_SLOWLY, _QUICKLY = 1.05, 1.5
_TILTS = 0.5, 3.0
_TOLL = 1e-3
_ROUNDING = 1e-12
_WORTH_A_THREAD = 2e-3  # Seconds.


def lower_peak(
    routing: Routing, clock: Clock, patience: int, enough: float = 0.0, hopeless: float = np.inf
) -> Bound:
    """Leave `routing` at the lowest peak found over the links that have no ceiling.

    It stops at a peak of `enough`, when the bound meets the peak or exceeds `hopeless`, or after
    `patience` descents in a row that gained nothing.
    """
    counted = np.isinf(routing.ceiling)
    bound = Bound(routing.problem, routing.ceiling, routing.utilization)

    def score() -> tuple[float, float]:
        utilization = routing.utilization[counted]
        return utilization.max(), np.square(np.maximum(utilization - enough, 0.0)).sum()

    best, (peak, excess), fruitless = routing.save(), score(), 0
    rounds = _rounds(routing, clock)
    with ThreadPoolExecutor(1, "bound") as second_core:
        beside = bound.step_seconds > _WORTH_A_THREAD
        while peak > enough and fruitless <= patience and not clock.expired:
            # The two meet after fixed amounts of work, so the outcome does not depend on timing.
            step = None
            if not bound.final:
                clock.spend(bound.step_seconds)
                if beside:
                    step = second_core.submit(bound.refine, best.utilization, clock.frozen())
                else:
                    bound.refine(best.utilization, clock)
            if bound.value > hopeless:
                break
            for _ in range(2):
                fruitless += next(rounds)
                now, now_excess = score()
                if now < peak * (1 - GAP / 10):
                    fruitless = 0
                if now < peak * (1 - _ROUNDING) or (
                    now <= peak * (1 + _ROUNDING) and now_excess < excess
                ):
                    best, peak, excess = routing.save(), now, now_excess
            if step:
                step.result()
            if enough < bound.value and peak <= bound.value * (1 + GAP):
                break
    routing.restore(best)
    return bound


def _rounds(routing: Routing, clock: Clock) -> Iterator[bool]:
    """Descend again and again, from a gentle potential to one that sees only the peak.

    Yields after each round whether a descent has ended.
    """
    counted, flows, random = np.isinf(routing.ceiling), len(routing.away), routing.random
    rationed = routing.spare_moves + routing.moves < flows
    toll = _TOLL / flows
    for descent in count():
        # Each later descent starts on a landscape of its own, and so ends somewhere else.
        tilt = random.normal(0.0, random.uniform(*_TILTS) * bool(descent), len(counted))
        steepness = _GENTLE
        while steepness < _STEEP:
            utilization = routing.utilization
            peak = max(utilization[counted].max(), 1e-300)
            slope = steepness / peak
            routing.aim(
                tilt + slope * (utilization - np.where(counted, peak, routing.ceiling)), slope
            )
            routing.sweep(toll, clock)
            if routing.settled:
                routing.shake(toll, clock)
            steepness *= _QUICKLY if routing.settled else _SLOWLY
            if rationed:
                toll = min(toll * 1.5, 0.5) if routing.spare_moves == 0 else max(toll / 1.5, 1e-8)
            yield steepness >= _STEEP

"""The second half of the search: moving fewer flows for the same result.

Being away from home costs a flow a toll of 1, and each link has a weight that grows while it is
above its ceiling and shrinks while it is below (the exponential method of multipliers). Once the
weights have settled, the flows that stay away are those that relieve the ceilings most.
"""

import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import FLOWS
from sidestep.algorithms.balance.routing import Routing
from sidestep.segments.shortest_paths import Floats

_GENTLE, _STEEP, _STEEPEST = 10.0, 500.0, 1e5
_FIRST_GROWTH = 1.15
_LEARNING_RATE, _LARGEST_LESSON = 0.1, 0.5
_REPAIR_ROUNDS = 40
_FEW_MOVES = 200


def undo_moves(routing: Routing, ceiling: Floats, clock: Clock, patience: int) -> None:
    """Leave `routing`, which must be within `ceiling`, at the fewest moves found that still are."""
    routing.ceiling[:] = np.inf
    if (routing.start.utilization <= ceiling).all():
        routing.restore(routing.start)
    routing.prune(ceiling)
    best, fewest, fruitless = routing.save(), routing.moves, 0
    log_weight = np.full_like(ceiling, np.log(fewest + 1.0))
    growth = _FIRST_GROWTH
    while fewest > 1 and fruitless < patience and not clock.expired:
        steepness = _GENTLE
        while steepness < _STEEP and not clock.expired:
            excess = _round(routing, ceiling, log_weight, steepness, clock)
            lesson = np.clip(_LEARNING_RATE * excess, -_LARGEST_LESSON, _LARGEST_LESSON)
            log_weight = np.clip(log_weight + lesson, 0.0, 25.0)
            steepness *= growth
        fruitless += 1
        if _repair(routing, ceiling, log_weight.copy(), clock):
            routing.prune(ceiling)
            if routing.moves < 0.995 * fewest:
                fruitless = 0
            if routing.moves < fewest:
                best, fewest = routing.save(), routing.moves
        # A first answer comes soon. Later ones take longer and are better.
        growth = max(growth**0.8, 1.05)
    routing.restore(best)


def _repair(routing: Routing, ceiling: Floats, log_weight: Floats, clock: Clock) -> bool:
    """Press harder and harder on the links that are still too full."""
    steepness = _STEEP
    for _ in range(_REPAIR_ROUNDS):
        if clock.expired:
            break
        too_full = _round(routing, ceiling, log_weight, steepness, clock) > 0
        if not too_full.any():
            return True
        log_weight += 0.5 * too_full
        steepness = min(steepness * 1.3, _STEEPEST)
    return False


def _round(
    routing: Routing, ceiling: Floats, log_weight: Floats, steepness: float, clock: Clock
) -> Floats:
    """Returns how far each link then is above its ceiling, in the units of the exponent."""
    slope = steepness / ceiling.max()
    log_scale = routing.aim(log_weight + slope * (routing.utilization - ceiling), slope)
    routing.toll[FLOWS] = steepness * np.exp(min(-log_scale, 30.0))
    routing.sweep(clock)
    if routing.settled and routing.moves < _FEW_MOVES:
        routing.shake(clock)
    excess: Floats = slope * (routing.utilization - ceiling)
    return excess

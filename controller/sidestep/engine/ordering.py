"""An order of moves in which no link is overloaded on the way."""

from collections.abc import Sequence

import numpy as np

from sidestep.algorithms.view import SLACK
from sidestep.segments.shortest_paths import Floats

Change = list[tuple[int, float]]
"""What a move does to utilisation: links, each with its rise or fall."""

_MOST_TANGLED = 200
_MOST_DEAD_ENDS = 20_000


def safe_order(changes: Sequence[Change], utilization: Floats) -> list[int]:
    """Positions in `changes`. A link may rise to its capacity, or to where it ends if that is more.

    The problem is NP-hard. Where no such order is found, the one returned overloads little.
    """
    final = utilization.copy()
    for change in changes:
        for link, rise in change:
            final[link] += rise
    room = np.maximum(final, 1.0) * SLACK - utilization
    order, safe = _greedy(changes, room.tolist())
    return order if safe else _exhaustive(changes, room) or order


def _greedy(changes: Sequence[Change], room: list[float]) -> tuple[list[int], bool]:
    """Make whatever moves fit, and the least harmful one when none does."""

    def overload(at: int) -> float:
        return max((rise - room[link] for link, rise in changes[at] if rise > 0), default=0.0)

    order: list[int] = []
    waiting, safe, forced = list(range(len(changes))), True, None
    while waiting:
        blocked = []
        for at in waiting:
            if at != forced and overload(at) > 0:
                blocked.append(at)
                continue
            order.append(at)
            for link, rise in changes[at]:
                room[link] -= rise
        if len(blocked) == len(waiting):
            safe, forced = False, min(blocked, key=overload)
        waiting = blocked
    return order, safe


def _exhaustive(changes: Sequence[Change], room: Floats) -> list[int] | None:
    """Depth-first search over the sets of moves made, among those that get in each other's way."""
    worst = room.copy()
    for change in changes:
        for link, rise in change:
            worst[link] -= max(rise, 0.0)
    column = {link: at for at, link in enumerate(np.flatnonzero(worst < 0).tolist())}
    rises = np.zeros((len(changes), len(column)))
    for at, change in enumerate(changes):
        for link, rise in change:
            if link in column:
                rises[at, column[link]] = rise
    takes, gives = (rises > 0).any(axis=1), (rises < 0).any(axis=1)
    first, tangled, last = (np.flatnonzero(m) for m in (~takes, takes & gives, takes & ~gives))
    if len(tangled) > _MOST_TANGLED:
        return None
    dead_ends: set[frozenset[int]] = set()

    def finish(waiting: frozenset[int], left: Floats) -> list[int] | None:
        if not waiting:
            return []
        if waiting in dead_ends or len(dead_ends) > _MOST_DEAD_ENDS:
            return None
        some = np.array(sorted(waiting))
        for at in some[((rises[some] <= left) | (rises[some] <= 0)).all(axis=1)].tolist():
            if (rest := finish(waiting - {at}, left - rises[at])) is not None:
                return [at, *rest]
        dead_ends.add(waiting)
        return None

    middle = finish(frozenset(tangled.tolist()), room[list(column)] - rises[first].sum(axis=0))
    return None if middle is None else [*first.tolist(), *middle, *last.tolist()]

"""Changes of route from one step to the next: what they use of the budgets, and their toll."""

from math import inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import FLOWS, NO_ROW, SEGMENTS, Placement, Rows
from sidestep.algorithms.balance.compiled.compiler import inner


@inner
def differ(one: Rows, other: Rows) -> int:
    """1 if two routes are not the same, or else 0."""
    unlike = False
    for k in range(len(one)):
        unlike |= one[k] != other[k]
    return np.intp(unlike)  # type: ignore[return-value]


@inner
def _unshared(one: Rows, other: Rows) -> int:
    """The number of segments that are in one route and not in the other."""
    count = 0
    for k in range(len(one)):
        leaves, comes = one[k] != NO_ROW, other[k] != NO_ROW
        for at in range(len(one)):
            leaves &= one[k] != other[at]
            comes &= other[k] != one[at]
        count += np.intp(leaves) + np.intp(comes)  # type: ignore[assignment]
    return count


@inner
def charge(
    placement: Placement, flow: int, first: int, last: int, route: Rows, happens: bool
) -> float:
    """The rise in tolls if the flow takes `route` in a window, which `happens` or not.

    Unless it happens, the rise is infinite if that would break a budget.
    """
    routes, spare, owner, rise = placement.routes, placement.spare, placement.owner[flow], 0.0
    for step in range(first, min(last + 1, len(routes) - 1)):
        earlier, later = routes[step, flow], routes[step + 1, flow]
        one, other = earlier if step == first else route, later if step == last else route
        was = placement.changed[step, owner]
        changed = was + differ(one, other) - differ(earlier, later)
        flows = np.intp(changed > 0) - np.intp(was > 0)
        segments = _unshared(one, other) - _unshared(earlier, later)
        rise += placement.toll[FLOWS, step] * flows + placement.toll[SEGMENTS, step] * segments
        if happens:
            placement.changed[step, owner] = changed
            spare[FLOWS, step] -= flows
            spare[SEGMENTS, step] -= segments
        elif flows > max(spare[FLOWS, step], 0) or segments > max(spare[SEGMENTS, step], 0):
            return inf
    for step in range(first, last if happens else first):
        for k in range(len(route)):
            routes[step + 1, flow, k] = route[k]
    return rise

"""What a move does to the cells: it is gathered by `carry`, then weighed by `settle`."""

from math import exp, inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import (
    NO_ROW,
    Demands,
    Detours,
    Loads,
    Rows,
    Shares,
)
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.algorithms.balance.compiled.shares import learn

_ROUNDING = 1e-13


@inner
def heat(exponent: float) -> float:
    """The exponential, continued as a straight line before it could overflow."""
    if exponent < -50.0:
        return 0.0
    return exp(exponent) if exponent < 40.0 else exp(40.0) * (exponent - 39.0)


@inner
def _carry_row(
    shares: Shares,
    detours: Detours,
    loads: Loads,
    step: int,
    row: int,
    mbps: float,
    symmetric: bool,
    only: int,
) -> None:
    """Add `mbps` to a segment in every case, or `only` in one failure."""
    topology, cases = shares.topology[step], loads.extra.shape[1]
    if not shares.spans[topology, row, 1]:
        learn(shares, topology, row)
    start, end = np.intp(shares.spans[topology, row, 0]), np.intp(shares.spans[topology, row, 1])
    more, offset = 0, 0
    if cases > 1:
        line = topology * shares.spans.shape[1] + row
        more, offset = detours.starts[line + 1] - detours.starts[line], detours.starts[line] - end
    change, touched = loads.change, loads.touched
    for at in range(start, end + more):
        if at < end:
            link, case, amount = np.intp(shares.links[at]), only, shares.amounts[at]
        else:
            cell, amount = detours.cells[at + offset], detours.amounts[at + offset]
            link = np.intp(cell // np.uint32(cases))
            case = np.intp(cell) - link * cases
            if only and case != only:
                continue
        for _ in range(1 + symmetric):
            place = step * len(loads.capacity) + link
            if change[place] == inf:
                touched[0] += 1
                change[place], touched[touched[0]] = 0.0, place
            if case:
                loads.extra[place, case] += mbps * amount / loads.capacity[link]
            else:
                change[place] += mbps * amount / loads.capacity[link]
            link = loads.opposite[link]
            if link < 0:
                break


@inner
def carry(
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    flow: int,
    step: int,
    route: Rows,
    sign: float,
) -> None:
    """Gather what the flow adds on this route in one step, or with a `sign` of -1 takes away."""
    mbps, both = sign * demands.rate[step, flow], demands.symmetric[flow]
    size, source, target = shares.distance.shape[1], demands.source[flow], demands.target[flow]
    if mbps == 0.0:
        return
    # In `detours`, a segment from or to a dead node carries nothing. That leaves two things to do:
    # to join the stops on both sides of a dead waypoint, and to drop a flow whose end is dead.
    nodes_fail = len(detours.case_of_node) > 0
    behind = here = source
    for k in range(len(route)):
        row: int = np.intp(route[k])  # type: ignore[assignment]
        if row == NO_ROW:
            break
        stop = row % size if row < size * size else shares.graph.head[row - size * size]
        for part in range(4 if nodes_fail else 1):
            segment, amount, only = row, mbps, 0
            if part:
                dead = here if part == 1 else source if part == 2 else target
                only = detours.case_of_node[shares.topology[step], dead]
                if not only or (part == 1 and dead in (source, target)):
                    continue
                segment, amount = (behind * size + stop, mbps) if part == 1 else (row, -mbps)
            _carry_row(shares, detours, loads, step, segment, amount, both, only)
        behind, here = here, stop


@inner
def settle(loads: Loads, steepness: float, most: float) -> float:
    """The potential's rise by what was gathered. If that is at most `most`, it happens.

    The rise is infinite if a cell would break its ceiling.
    """
    utilization, extra, reference = loads.utilization, loads.extra, loads.reference
    heats, ceiling = loads.heat, loads.ceiling
    places, cases, rise = loads.touched[1 : 1 + loads.touched[0]], extra.shape[1], 0.0
    for happens in range(2):
        for place in places:
            change, leap = loads.change[place], abs(steepness * loads.change[place])
            # One factor serves all the cases in which the link changes alike.
            factor = exp(steepness * change) if cases > 1 and leap < 10.0 else 0.0
            for case in range(cases if rise <= most or not happens else 0):
                added, before = change + extra[place, case], heats[place, case]
                if added == 0.0:
                    continue
                after = utilization[place, case] + added
                if factor and added == change and before < 1e10 and (before or not happens):
                    now = before * factor
                else:
                    now = heat(steepness * (after - reference[place, case]))
                if happens:
                    utilization[place, case], heats[place, case] = after, now
                elif after > ceiling[place, case] and added > _ROUNDING * after:
                    rise = inf
                else:
                    rise += now - before
    for place in places:
        loads.change[place] = inf
        for case in range(1, cases):
            extra[place, case] = 0.0
    loads.touched[0] = 0
    return rise


@entry
def add_flows(
    shares: Shares, detours: Detours, loads: Loads, demands: Demands, routes: Rows
) -> None:
    """Add the flows on `routes[step]` to the utilisation."""
    shares, detours = by_reference(shares), by_reference(detours)
    loads, demands = by_reference(loads), by_reference(demands)
    for step in range(len(routes)):
        for flow in range(routes.shape[1]):
            carry(shares, detours, loads, demands, flow, step, routes[step, flow], 1.0)
    settle(loads, 0.0, inf)

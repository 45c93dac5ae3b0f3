"""Ejection chains, which lower the links' utilisations in lexicographic order.

A flow leaves a busy link. If that fills another link too far, or breaks a budget, a further flow
makes room, and so on. The chain is kept as soon as the utilisations, sorted downward, are lower
than at its start. Only the intact network is compared, and failures keep their ceilings.
"""

from math import inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import (
    FLOWS,
    NO_ROW,
    SEGMENTS,
    UNLIMITED,
    Constraints,
    Demands,
    Detours,
    Loads,
    Placement,
    Prices,
    Rows,
    Shares,
)
from sidestep.algorithms.balance.compiled.changes import differ
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.loads import carry, heat, settle
from sidestep.algorithms.balance.compiled.moves import allowed, move
from sidestep.algorithms.balance.compiled.reinsertion import find_route, open_prices
from sidestep.algorithms.balance.compiled.shares import learn
from sidestep.segments.shortest_paths import Floats, Ints

SAME = 1e-9
"""Utilisations that differ by less, relatively, are equal."""
_CANDIDATES = 64
_BETTER, _NOWHERE = -1, -2


@inner
def _draw(seed: Ints) -> float:
    """A number between 0 and 1, from Knuth's linear congruential generator."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return float(((seed[0] >> 33) & 0x7FFFFFFF) + 0.5) / 2**31


@inner
def _flow_on(
    shares: Shares,
    loads: Loads,
    demands: Demands,
    routes: Rows,
    step: int,
    link: int,
    taken: Ints,
    seed: Ints,
) -> int:
    """A random flow that crosses a link and is not `taken`, more likely a large one; or -1."""
    topology, flows = shares.topology[step], len(demands.source)
    flow, chosen, total, found = int(_draw(seed) * flows), -1, 0.0, 0
    power = 1.5 * _draw(seed)
    for _ in range(flows):
        flow, share = flow + 1 if flow + 1 < flows else 0, 0.0
        back = loads.opposite[link] if demands.symmetric[flow] else link
        for k in range(routes.shape[2]):
            row = np.intp(routes[step + 1, flow, k])
            if row == NO_ROW:
                break
            if not shares.spans[topology, row, 1]:
                learn(shares, topology, row)
            for at in range(shares.spans[topology, row, 0], shares.spans[topology, row, 1]):
                if shares.links[at] == link or shares.links[at] == back:
                    share += shares.amounts[at]
        if share and demands.rate[step, flow]:
            for other in taken:
                share *= other != flow
            weight = (share * demands.rate[step, flow]) ** power if share else 0.0
            total, found = total + weight, found + 1
            if _draw(seed) * total < weight:
                chosen = flow
            if found == _CANDIDATES:
                break
    return chosen


@inner
def _changed_flow(placement: Placement, step: int, taken: Ints, seed: Ints) -> int:
    """A random flow that is not `taken` and changes its route at a step, or -1."""
    routes, chosen, found = placement.routes, -1, 0
    for flow in range(routes.shape[1]):
        free = placement.changed[step, placement.owner[flow]] > 0
        for other in taken[: len(taken) * free]:
            free &= placement.owner[other] != placement.owner[flow]
        if free and differ(routes[step, flow], routes[step + 1, flow]):
            found += 1
            if _draw(seed) * found < 1:
                chosen = flow
    return chosen


@inner
def _run(routes: Rows, flow: int, step: int) -> tuple[int, int]:
    """The widest window round a step in which the flow keeps one route."""
    first, last = step, step + 1
    while first > 0 and not differ(routes[first, flow], routes[step + 1, flow]):
        first -= 1
    while last + 1 < len(routes) and not differ(routes[last + 1, flow], routes[step + 1, flow]):
        last += 1
    return first, last


@inner
def _compare(loads: Loads, before: Floats, room: Floats) -> int:
    """`_BETTER`, or else the busiest link that has risen, or `_NOWHERE` if none has."""
    count, worst, utilization = 0, _NOWHERE, loads.utilization
    for place in range(len(before)):
        now = utilization[place, 0]
        if abs(now - before[place]) > SAME * now + 1e-15:
            room[0, count], room[1, count] = before[place], now
            count += 1
            if now > before[place] and (worst < 0 or now > utilization[worst, 0]):
                worst = place
    for _ in range(count):
        old = new = 0
        for at in range(count):
            old = at if room[0, at] > room[0, old] else old
            new = at if room[1, at] > room[1, new] else new
        if abs(room[1, new] - room[0, old]) > SAME * room[0, old]:
            return _BETTER if room[1, new] < room[0, old] else worst
        room[0, old] = room[1, new] = -1.0
    return worst


@inner
def _above_a_ceiling(loads: Loads) -> bool:
    above = False
    for place in range(len(loads.ceiling)):
        for case in range(loads.ceiling.shape[1]):
            above |= loads.utilization[place, case] > loads.ceiling[place, case]
    return above


@inner
def _price_level(
    of_link: Floats,
    loads: Loads,
    before: Floats,
    step: int,
    mbps: float,
    symmetric: bool,
    level: float,
    steepness: float,
) -> None:
    """Add what the lifted flow would do to each link in a step, as seen from `level`.

    A link that was busier at the chain's start is judged against that.
    """
    links = len(of_link)
    for link in range(links if mbps else 0):
        way = link
        for _ in range(1 + symmetric if of_link[link] < inf else 0):
            place, added = step * links + way, mbps / loads.capacity[way]
            top = max(level, before[place])
            above = (loads.utilization[place, 0] + added - top) / level
            cost = heat(steepness * min(above, 0.0)) * min(steepness * added / level, 1.0)
            cost += 1e-7 * added / level + (2.0 + 20.0 * above if above > SAME else 0.0)
            for case in range(1, loads.ceiling.shape[1]):
                if loads.utilization[place, case] + added > loads.ceiling[place, case]:
                    cost += 1.0
                    break
            of_link[link] += cost
            way = loads.opposite[way]


@entry
def run_chains(
    prices: Prices,
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    placement: Placement,
    starts: Ints,
    forced: bool,
    seed: Ints,
    room: tuple[Floats, Ints, Rows],
) -> tuple[int, int]:
    """Start a chain at each `step * links + link`. A `forced` one is kept even if it is worse.

    Returns the number of chains kept, and of searches. `room` has three lines as long as the links
    of all steps, and for each flow of a chain its number and its routes.
    """
    routes, spare, links = placement.routes, placement.spare, len(loads.capacity)
    before, taken, earlier, steps = room[0][2], room[1], room[2], len(routes) - 1
    kept = searches = 0
    for place in starts:
        for at in range(len(before)):
            before[at] = loads.utilization[at, 0]
        level, length, done, tries = before[place], 0, False, 1 + int(6 * _draw(seed))
        steepness = 3.0 * 40.0 ** _draw(seed)
        while not done and length < len(taken) and level > 0.0:
            step, link, overspent = place // links, place % links, -1
            for at in range(steps):
                overspent = at if min(spare[FLOWS, at], spare[SEGMENTS, at]) < 0 else overspent
            if overspent >= 0:
                flow = _changed_flow(placement, overspent, taken[:length], seed)
            else:
                flow = _flow_on(shares, loads, demands, routes, step, link, taken[:length], seed)
                tries -= 1
            if flow < 0 or tries < 0:
                break
            first, last = _run(routes, flow, step if overspent < 0 else overspent)
            route, search, choice = routes[first, flow], overspent < 0, _draw(seed)
            if (
                overspent > 0 and choice < 0.7
            ):  # Make one run of the two, on either's route or anew.
                route, search = routes[first + (choice < 0.2), flow], choice > 0.45
                first = _run(routes, flow, overspent - 1)[0]
            elif overspent < 0 and choice < 0.5:
                first = step if choice < 0.35 else first
                last = step + 1 if choice > 0.15 else last
            elif overspent < 0 and choice < 0.6:
                first, last = 0, steps
            # The parts of a split demand give up their change together, and may move together.
            low, high, owner = flow, flow + 1, placement.owner
            if (overspent >= 0 and not search) or _draw(seed) < 0.2:
                while low > 0 and owner[low - 1] == owner[flow]:
                    low -= 1
                while high < len(owner) and owner[high] == owner[flow]:
                    high += 1
            if length + high - low > len(taken):
                break
            for part in range(low, high):
                taken[length] = part
                for at in range(steps):
                    for k in range(len(route)):
                        earlier[length, at, k] = routes[at + 1, part, k]
                length += 1
                if search:
                    for at in range(first, last):
                        carry(
                            shares, detours, loads, demands, part, at, earlier[length - 1, at], -1.0
                        )
                    settle(loads, 0.0, inf)
                    open_prices(prices, shares, loads, demands, constraints, part, first, last)
                    # Under ECMP, a link that is too narrow for all of a flow may take half of it.
                    scale = 0.5 if shares.graph.ecmp and _draw(seed) < 0.1 else 1.0
                    for at in range(first, last):
                        of_link, mbps = prices.of_link[shares.topology[at]], demands.rate[at, part]
                        both = demands.symmetric[part]
                        _price_level(
                            of_link, loads, before, at, scale * mbps, both, level, steepness
                        )
                    if overspent < 0 and part == flow:
                        prices.of_link[shares.topology[step], link] += 100.0 ** _draw(seed) * 3
                    edge = first if first else min(last, steps - 1)
                    rationed = (first or last < steps) and spare[SEGMENTS, edge] < UNLIMITED // 2
                    per_segment = 1e-4 ** _draw(seed) if rationed else 1e-8
                    near = routes[first if first else edge + 1, part]
                    limit = demands.limit[part]
                    if _draw(seed) < 0.3:
                        limit = min(limit, 2 + int(_draw(seed) * limit))
                    searches += 1
                    found = find_route(
                        prices, shares, detours, loads, demands, constraints, part, first, last,
                        limit, near, per_segment,
                    )  # fmt: skip
                    for at in range(first, last):
                        carry(
                            shares, detours, loads, demands, part, at, earlier[length - 1, at], 1.0
                        )
                    settle(loads, 0.0, inf)
                    route = prices.route
                else:
                    at = overspent + (overspent > 0 and choice < 0.2)
                    for k in range(len(route)):
                        prices.route[k] = routes[at, part, k]
                    route = prices.route
                    found = allowed(shares, loads, demands, constraints, part, first, last, route)
                if found:
                    move(
                        shares,
                        detours,
                        loads,
                        demands,
                        placement,
                        part,
                        first,
                        last,
                        route,
                        0.0,
                        inf,
                    )
            within = True
            for at in range(steps):
                within &= min(spare[FLOWS, at], spare[SEGMENTS, at]) >= 0
            worst = _compare(loads, before, room[0])
            done = within and (worst == _BETTER or forced) and not _above_a_ceiling(loads)
            place = worst if worst >= 0 else place
        kept += done
        for at in range(0 if done else length):
            back = length - 1 - at
            for step in range(steps):
                flow, route = taken[back], earlier[back, step]
                if differ(route, routes[step + 1, flow]):
                    move(
                        shares,
                        detours,
                        loads,
                        demands,
                        placement,
                        flow,
                        step,
                        step + 1,
                        route,
                        0.0,
                        inf,
                    )
    return kept, searches

"""Ejection chains, which lower the links' utilisations in lexicographic order.

A flow leaves a busy link. If that fills another link too far, or breaks a budget, a further flow
makes room, and so on. The chain is kept as soon as the utilisations, sorted downward, are lower
than at its start. Only the intact network is compared, and failures keep their ceilings.
"""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import (
    FLOWS,
    NO_ROW,
    SEGMENTS,
    UNLIMITED,
    Loads,
    Placement,
    Rows,
    Search,
)
from sidestep.algorithms.balance.compiled.changes import charge, differ
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.constraints import allowed
from sidestep.algorithms.balance.compiled.loads import heat
from sidestep.algorithms.balance.compiled.moves import force, shift
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.algorithms.balance.compiled.routes import find_route, open_prices
from sidestep.algorithms.balance.compiled.shares import learn
from sidestep.segments.shortest_paths import Floats, Ints

SAME = 1e-9
"""Utilisations that differ by less, relatively, are equal."""
_CANDIDATES = 64
_MOST_EJECTIONS = 6
_BETTER, _NOWHERE = -1, -2


@inner
def _draw(seed: Ints) -> float:
    """A number between 0 and 1, from Knuth's linear congruential generator."""
    seed[0] = seed[0] * 6364136223846793005 + 1442695040888963407
    return float(((seed[0] >> 33) & 0x7FFFFFFF) + 0.5) / 2**31


@inner
def _flow_on(search: Search, step: int, link: int, taken: Ints, seed: Ints) -> int:
    """A random flow that crosses a link and is not `taken`, more likely a large one; or -1."""
    shares, demands, routes = search.shares, search.demands, search.placement.routes
    topology, flows = shares.topology[step], len(demands.source)
    flow, chosen, total, found = int(_draw(seed) * flows), -1, 0.0, 0
    power = 1.5 * _draw(seed)
    for _ in range(flows):
        flow, share = flow + 1 if flow + 1 < flows else 0, 0.0
        back = search.loads.opposite[link] if demands.symmetric[flow] else link
        for row in routes[step + 1, flow]:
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
def _overspent(placement: Placement) -> int:
    """A step whose budget is broken, or -1."""
    for step in range(placement.spare.shape[1]):
        if min(placement.spare[FLOWS, step], placement.spare[SEGMENTS, step]) < 0:
            return step
    return -1


@inner
def _price_level(
    search: Search, flow: int, step: int, parts: int, before: Floats, level: float, steepness: float
) -> None:
    """Add to each link's price what the lifted flow would do to it in a step, seen from `level`.

    A link that was busier at the chain's start is judged against that.
    """
    loads, rate, links = search.loads, search.demands.rate[step, flow], len(search.loads.capacity)
    for part in range(parts if rate else 0):
        of_link = search.prices.of_part[part, search.shares.topology[step]]
        for link in range(links):
            way = link
            for _ in range(1 + search.demands.symmetric[flow] if of_link[link] < inf else 0):
                place, added = step * links + way, rate * (1 - part / parts) / loads.capacity[way]
                above = (loads.utilization[place, 0] + added - max(level, before[place])) / level
                cost = heat(steepness * min(above, 0.0)) * min(steepness * added / level, 1.0)
                cost += 1e-7 * added / level + (2.0 + 20.0 * above if above > SAME else 0.0)
                for case in range(1, loads.ceiling.shape[1]):
                    if loads.utilization[place, case] + added > loads.ceiling[place, case]:
                        cost += 1.0
                        break
                of_link[link] += cost
                way = loads.opposite[way]


@inner
def _reroute(
    search: Search,
    flow: int,
    window: tuple[int, int],
    shunned: int,
    before: Floats,
    level: float,
    seed: Ints,
) -> None:
    """Move a flow to its cheapest route at randomly shaped prices, off any `shunned` link."""
    prices, placement, (first, last) = search.prices, search.placement, window
    routes, links, steps = placement.routes, len(prices.tail), len(placement.routes) - 1
    shift(search, flow, first, last, False, prices.route[:0], 0.0, inf)
    parts = len(prices.of_part) if _draw(seed) < 0.25 else 1
    open_prices(search, flow, first, last, parts)
    steepness, penalty = 3.0 * 40.0 ** _draw(seed), 3.0 * 100.0 ** _draw(seed)
    for step in range(first, last):
        _price_level(search, flow, step, parts, before, level, steepness)
    for part in range(parts if shunned >= 0 else 0):
        topology = search.shares.topology[shunned // links]
        prices.of_part[part, topology, shunned % links] += penalty * (1 - part / parts)
    # Where segments are rationed, stay near the route on the other side of the window's edge.
    edge = first if first else min(last, steps - 1)
    rationed = last - first < steps and placement.spare[SEGMENTS, edge] < UNLIMITED // 2
    per_segment, near = 1e-4 ** _draw(seed) if rationed else 1e-8, routes[first or edge + 1, flow]
    limit = search.demands.limit[flow]
    if _draw(seed) < 0.3:
        limit = min(limit, 2 + int(_draw(seed) * limit))
    if find_route(search, flow, first, last, parts, limit, near, per_segment):
        charge(placement, flow, first, last, prices.route, True)
    for step in range(first, last):
        shift(search, flow, step, step + 1, True, routes[step + 1, flow], 0.0, inf)


@inner
def _window(routes: Rows, flow: int, step: int, merge: bool, seed: Ints) -> tuple[int, int]:
    """The run of a flow's route at a step, or a part of that. To `merge`, the run before it too."""
    (first, last), choice = _run(routes, flow, step), _draw(seed)
    if merge:
        return _run(routes, flow, step - 1)[0] if step else first, last
    if choice < 0.5:
        return step if choice < 0.35 else first, step + 1 if choice > 0.15 else last
    return (0, len(routes) - 1) if choice < 0.6 else (first, last)


@inner
def _parts_of(owner: Ints, flow: int) -> tuple[int, int]:
    """The range of flows that are parts of the same demand."""
    low, high = flow, flow + 1
    while low > 0 and owner[low - 1] == owner[flow]:
        low -= 1
    while high < len(owner) and owner[high] == owner[flow]:
        high += 1
    return low, high


@entry
def run_chains(
    search: Search, starts: Ints, forced: bool, seed: Ints, room: tuple[Floats, Ints, Rows]
) -> tuple[int, int]:
    """Start a chain at each `step * links + link`. A `forced` one is kept even if it is worse.

    Returns the number of chains kept, and of searches. `room` has three lines as long as the links
    of all steps, and for each flow of a chain its number and its routes.
    """
    search = by_reference(search)
    placement, loads, route = search.placement, search.loads, search.prices.route
    routes, links, steps = placement.routes, len(loads.capacity), len(placement.routes) - 1
    before, taken, earlier = room[0][2], room[1], room[2]
    kept = searches = 0
    for place in starts:
        for at in range(len(before)):
            before[at] = loads.utilization[at, 0]
        level, length, done, overspent = before[place], 0, False, -1
        ejections = 1 + int(_MOST_EJECTIONS * _draw(seed))
        while not done and level > 0.0 and (ejections or overspent >= 0):
            merge, choice = overspent >= 0, _draw(seed)
            if merge:  # A flow gives up its change, on the earlier route, the later or a new one.
                step, flow = overspent, _changed_flow(placement, overspent, taken[:length], seed)
            else:
                step, ejections = place // links, ejections - 1
                flow = _flow_on(search, step, place % links, taken[:length], seed)
            if flow < 0:
                break
            anew = not merge or (step > 0 and choice < 0.25)
            together = not anew or _draw(seed) < 0.2
            low, high = _parts_of(placement.owner, flow) if together else (flow, flow + 1)
            if length + high - low > len(taken):
                break
            first, last = _window(routes, flow, step, merge, seed)
            for part in range(low, high):
                for at in range(steps):
                    for k in range(len(route)):
                        earlier[length, at, k] = routes[at + 1, part, k]
                taken[length], length = part, length + 1
                if anew:
                    shunned = place if part == flow and not merge else -1
                    _reroute(search, part, (first, last), shunned, before, level, seed)
                    searches += 1
                    continue
                for k in range(len(route)):
                    route[k] = routes[step + (step > 0 and choice > 0.8), part, k]
                if allowed(search, part, first, last, route):
                    force(search, part, first, last, route, 0.0)
            overspent, worst = _overspent(placement), _compare(loads, before, room[0])
            done = overspent < 0 and (worst == _BETTER or forced) and not _above_a_ceiling(loads)
            place = worst if worst >= 0 else place
        kept += done
        for at in range(-1 if done else length - 1, -1, -1):
            for step in range(steps):
                if differ(earlier[at, step], routes[step + 1, taken[at]]):
                    force(search, taken[at], step, step + 1, earlier[at, step], 0.0)
    return kept, searches

"""Reinsertion: a few flows are lifted, and each is put back where it really costs least.

Prices hold only for a flow so small that it does not change them. This is for the others.
"""

from math import exp, inf

from sidestep.algorithms.balance.compiled.arrays import FLOWS, SEGMENTS, Rows, Search
from sidestep.algorithms.balance.compiled.changes import charge
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.constraints import allowed
from sidestep.algorithms.balance.compiled.loads import heat
from sidestep.algorithms.balance.compiled.moves import NOISE, force, shift
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.algorithms.balance.compiled.routes import find_route, open_prices
from sidestep.segments.shortest_paths import Ints

LEAST_PRICE = 1e-8
"""Of a total of 1. Without it a route would wander over cold links for free."""
_DEAREST_CELL = 1e3  # Failures take prices off again, which must not drown the others in rounding.


@inner
def _price_rise(search: Search, flow: int, step: int, parts: int, steepness: float) -> None:
    """Add to each link's price what the lifted flow would raise the potential there in a step."""
    prices, loads, demands = search.prices, search.loads, search.demands
    topology, links, cases = search.shares.topology[step], len(loads.capacity), loads.heat.shape[1]
    for part in range(parts if demands.rate[step, flow] else 0):
        of_link, mbps = (
            prices.of_part[part, topology],
            demands.rate[step, flow] * (1 - part / parts),
        )
        for link in range(links):
            way = link
            for _ in range(1 + demands.symmetric[flow] if of_link[link] < inf else 0):
                added, place = mbps / loads.capacity[way], step * links + way
                fits = loads.utilization[place, 0] + added <= loads.ceiling[place, 0]
                of_link[link] += LEAST_PRICE * steepness * added if fits else inf
                gentle = cases > 1 and steepness * added < 10.0
                growth = exp(steepness * added) - 1 if gentle else 0.0
                for case in range(cases):
                    cost = loads.heat[place, case] * growth
                    if not gentle:
                        above = loads.utilization[place, case] - loads.reference[place, case]
                        cost = max(heat(steepness * (above + added)) - loads.heat[place, case], 0.0)
                    if cases > 1:
                        cost = min(cost, _DEAREST_CELL)
                        prices.of_cell[part, topology, link * cases + case] += cost
                    of_link[link] += cost
                way = loads.opposite[way]
    # The prices miss what the way round a dead waypoint costs, so keep clear of such waypoints.
    for node in range(search.detours.case_of_node.shape[1]):
        case = search.detours.case_of_node[topology, node]
        for link in range(links if case and node != demands.source[flow] else 0):
            prices.of_start[node] += min(loads.heat[step * links + link, case], 1.0)


@inner
def _put_back(
    search: Search, flow: int, first: int, last: int, parts: int, steepness: float
) -> float:
    """Give a lifted flow its route before the window, that after it, or a new one.

    Returns the rise in potential and tolls.
    """
    placement, routes = search.placement, search.placement.routes
    chosen, least = routes[first, flow], inf
    for option in range(3):
        route = routes[min(last + 1, len(routes) - 1) if option else first, flow]
        if option == 2:
            unmoved = not placement.changed[first, placement.owner[flow]]
            if least <= placement.toll[FLOWS, first] * unmoved + NOISE:
                break
            open_prices(search, flow, first, last, parts)
            for step in range(first, last):
                _price_rise(search, flow, step, parts, steepness)
            route, near = search.prices.route, routes[first, flow]
            limit, toll = search.demands.limit[flow], placement.toll[SEGMENTS, first]
            usable = find_route(search, flow, first, last, parts, limit, near, toll)
        else:
            usable = not option or last + 1 < len(routes)
            if usable and len(search.shares.weight) > 1:
                usable = allowed(search, flow, first, last, route)
        cost = charge(placement, flow, first, last, route, False) if usable else inf
        if cost < inf:
            cost += shift(search, flow, first, last, True, route, steepness, -inf)
        if cost + NOISE < least:
            chosen, least = route, cost
    shift(search, flow, first, last, True, chosen, steepness, inf)
    charge(placement, flow, first, last, chosen, True)
    return least


@entry
def reinsert(
    search: Search,
    groups: Ints,
    window: tuple[int, int],
    parts: int,
    steepness: float,
    earlier: Rows,
) -> None:
    """Redo each line of `groups` in its order within a window, and keep that unless it is worse.

    `earlier` is room for one group's routes.
    """
    search = by_reference(search)
    placement, routes, (first, last) = search.placement, search.placement.routes, window
    for number in range(len(groups)):
        group, rise = groups[number], 0.0
        for at in range(len(group)):
            flow = group[at]
            for step in range(first, last):
                for k in range(routes.shape[2]):
                    earlier[at, step, k] = routes[step + 1, flow, k]
            rise += shift(search, flow, first, last, False, earlier[0, 0, :0], steepness, inf)
            rise += charge(placement, flow, first, last, routes[first, flow], True)
        for flow in group:
            rise += _put_back(search, flow, first, last, parts, steepness)
        # Going back to the route before the window may itself have broken the budget after it.
        after = min(last, len(routes) - 2)
        within = min(placement.spare[FLOWS, after], placement.spare[SEGMENTS, after]) >= 0
        for at in range(0 if within and rise <= NOISE else len(group)):
            for step in range(first, last):
                force(search, group[at], step, step + 1, earlier[at, step], steepness)

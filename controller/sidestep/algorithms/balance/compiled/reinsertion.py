"""Reinsertion: a few flows are lifted, and each is put back where it really costs least.

Prices hold only for a flow so small that it does not change them. This is for the others.
"""

from math import exp, inf

from sidestep.algorithms.balance.compiled.arrays import (
    NO_ROW,
    Constraints,
    Demands,
    Detours,
    Loads,
    Placement,
    Prices,
    Rows,
    Shares,
)
from sidestep.algorithms.balance.compiled.changes import charge
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.loads import carry, heat, settle
from sidestep.algorithms.balance.compiled.moves import NOISE, allowed, move
from sidestep.algorithms.balance.compiled.pricing import (
    fill_layers,
    price_pairs,
    price_segments,
    trace,
)
from sidestep.segments.shortest_paths import Ints

LEAST_PRICE = 1e-8
"""Of a total of 1. Without it a route would wander over cold links for free."""
_DEAREST_CELL = 1e3  # Failures take prices off again, which must not drown the others in rounding.


@inner
def open_prices(
    prices: Prices,
    shares: Shares,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    flow: int,
    first: int,
    last: int,
) -> None:
    """Make the links that the flow may use in a window free, and the others infinitely dear."""
    for topology in range(len(prices.priced)):
        prices.priced[topology] = False
    for node in range(len(prices.of_start)):
        prices.of_start[node] = 0.0
    for step in range(first, last):
        topology = shares.topology[step]
        cut_off = shares.distance[topology, demands.target[flow], demands.source[flow]] == inf
        if cut_off or prices.priced[topology]:
            continue
        prices.priced[topology], weight = True, shares.weight[topology]
        for link in range(len(weight)):
            back = loads.opposite[link] if demands.symmetric[flow] else link
            usable = constraints.open_links[constraints.kind[flow], link]
            prices.of_link[topology, link] = (
                0.0 if usable and weight[link] + weight[back] < inf else inf
            )
        for cell in range(prices.of_cell.shape[1]):
            prices.of_cell[topology, cell] = 0.0


@inner
def find_route(
    prices: Prices,
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    flow: int,
    first: int,
    last: int,
    limit: int,
    near: Rows,
    per_segment: float,
) -> bool:
    """Trace the flow's cheapest allowed list. Each segment not in `near` costs `per_segment`."""
    size, layers, bound = len(prices.of_pair), prices.layers[0], constraints.max_delay[flow]
    for node in range(size):
        prices.of_start[node] += per_segment
    for _ in range(8):
        price_segments(prices, detours)
        price_pairs(prices)
        for row in near[: len(near) * (per_segment > 0.0)]:
            if NO_ROW < row < size * size:
                prices.of_row[row] = max(prices.of_row[row] - per_segment, 0.0)
                prices.of_pair[row // size, row % size] = prices.of_row[row]
        fill_layers(prices.of_pair, layers, demands.target[flow], limit)
        total = trace(prices, layers, demands.source[flow], limit)
        if total == inf:
            return False
        if allowed(shares, loads, demands, constraints, flow, first, last, prices.route):
            return True
        if bound == inf and not len(constraints.labelled):  # It has a loop.
            limit -= 1
        # Charge more and more for what may have broken the constraint.
        for topology in range(len(prices.priced)):
            of_link = prices.of_link[topology]
            for link in range(len(of_link)):
                if bound < inf:
                    of_link[link] += (
                        4 * total * constraints.row_delay[0, size * size + link] / bound
                    )
                if len(constraints.labelled) and not constraints.labelled[link]:
                    of_link[link] += 4 * total
        if not limit:
            break
    return False


@inner
def _price_rise(
    prices: Prices,
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    flow: int,
    step: int,
    steepness: float,
) -> None:
    """Add to each link's price what the lifted flow would raise the potential there in a step."""
    topology, links, cases = shares.topology[step], len(loads.capacity), loads.heat.shape[1]
    for link in range(links if demands.rate[step, flow] else 0):
        way = link
        for _ in range(1 + demands.symmetric[flow] if prices.of_link[topology, link] < inf else 0):
            added, place = demands.rate[step, flow] / loads.capacity[way], step * links + way
            fits = loads.utilization[place, 0] + added <= loads.ceiling[place, 0]
            total = LEAST_PRICE * steepness * added if fits else inf
            growth = exp(steepness * added) - 1 if cases > 1 and steepness * added < 10.0 else 0.0
            for case in range(cases):
                cost = loads.heat[place, case] * growth
                if not growth:
                    above = loads.utilization[place, case] + added - loads.reference[place, case]
                    cost = max(heat(steepness * above) - loads.heat[place, case], 0.0)
                if cases > 1:
                    cost = min(cost, _DEAREST_CELL)
                    prices.of_cell[topology, link * cases + case] += cost
                total += cost
            prices.of_link[topology, link] += total
            way = loads.opposite[way]
    # The prices miss what the way round a dead waypoint costs, so keep clear of such waypoints.
    for node in range(detours.case_of_node.shape[1]):
        case = detours.case_of_node[topology, node]
        for link in range(links if case and node != demands.source[flow] else 0):
            prices.of_start[node] += min(loads.heat[step * links + link, case], 1.0)


@entry
def reinsert(
    prices: Prices,
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    placement: Placement,
    groups: Ints,
    first: int,
    last: int,
    steepness: float,
    earlier: Rows,
) -> None:
    """Redo each line of `groups` in its order within a window, and keep that unless it is worse.

    `earlier` is room for one group's routes.
    """
    routes = placement.routes
    for number in range(len(groups)):
        group, rise = groups[number], 0.0
        for at in range(len(group)):
            flow = group[at]
            for step in range(first, last):
                for k in range(len(prices.route)):
                    earlier[at, step, k] = routes[step + 1, flow, k]
                carry(shares, detours, loads, demands, flow, step, earlier[at, step], -1.0)
            rise += charge(placement, flow, first, last, routes[first, flow], True)
        rise += settle(loads, steepness, inf)
        for flow in group:
            chosen, least = routes[first, flow], inf
            # Its route before the window, the one after it, and a new one.
            for option in range(3):
                route = routes[first if option == 0 else min(last + 1, len(routes) - 1), flow]
                if option == 2:
                    if (
                        least
                        <= placement.toll[0, first]
                        * (placement.changed[first, placement.owner[flow]] == 0)
                        + NOISE
                    ):
                        break
                    open_prices(prices, shares, loads, demands, constraints, flow, first, last)
                    for step in range(first, last):
                        _price_rise(prices, shares, detours, loads, demands, flow, step, steepness)
                    route, limit, per_segment = (
                        prices.route,
                        demands.limit[flow],
                        placement.toll[1, first],
                    )
                    if not find_route(
                        prices, shares, detours, loads, demands, constraints, flow, first, last,
                        limit, routes[first, flow], per_segment,
                    ):  # fmt: skip
                        break
                elif (option == 1 and last + 1 == len(routes)) or ((first or option or len(shares.weight) > 1) and not allowed(
                    shares, loads, demands, constraints, flow, first, last, route
                )):
                    continue
                cost = charge(placement, flow, first, last, route, False)
                for step in range(first, last if cost < inf else first):
                    carry(shares, detours, loads, demands, flow, step, route, 1.0)
                cost += settle(loads, steepness, -inf)
                if cost + NOISE < least:
                    chosen, least = route, cost
            for step in range(first, last):
                carry(shares, detours, loads, demands, flow, step, chosen, 1.0)
            settle(loads, steepness, inf)
            charge(placement, flow, first, last, chosen, True)
            rise += least
        # Going back to the route before the window may itself have broken the budget after it.
        if last + 1 < len(routes) and min(placement.spare[0, last], placement.spare[1, last]) < 0:
            rise = inf
        for at in range(len(group) if not rise <= NOISE else 0):
            for step in range(first, last):
                route = earlier[at, step]
                move(
                    shares,
                    detours,
                    loads,
                    demands,
                    placement,
                    group[at],
                    step,
                    step + 1,
                    route,
                    steepness,
                    inf,
                )

"""Reinsertion: a few flows are lifted, and each is put back where it really costs least.

Prices hold only for a flow so small that it does not change them. This is for the others.
"""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import (
    Constraints,
    Demands,
    Loads,
    Placement,
    Prices,
    Rows,
)
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.moves import NOISE, allowed, assign, heat, shift
from sidestep.algorithms.balance.compiled.pricing import fill_layers, price_segments, trace
from sidestep.segments.shortest_paths import Ints

LEAST_PRICE = 1e-8
"""Of a total of 1. Without it a route would wander over cold links for free."""


@inner
def _find_route(
    prices: Prices,
    demands: Demands,
    constraints: Constraints,
    loads: Loads,
    flow: int,
    steepness: float,
) -> bool:
    """Trace the route on which a lifted flow raises the potential least."""
    links, pairs = len(prices.of_link), len(prices.unreachable)
    for link in range(links):
        cost, way = 0.0 if constraints.open_links[constraints.kind[flow], link] else inf, link
        for _ in range(1 + demands.symmetric[flow] if cost == 0.0 else 0):
            added = demands.rate[flow] / loads.capacity[way]
            after = loads.utilization[way] + added
            cost += max(heat(steepness * (after - loads.reference[way])) - loads.heat[way], 0.0)
            cost += LEAST_PRICE * steepness * added if after <= loads.ceiling[way] else inf
            way = loads.opposite[way]
        prices.of_link[link] = cost
    layers, limit, bound = prices.layers[0], demands.limit[flow], constraints.max_delay[flow]
    for _ in range(8):
        price_segments(prices)
        fill_layers(prices.of_pair, layers, demands.target[flow], limit)
        total = trace(prices, layers, demands.source[flow], limit)
        if total == inf:
            return False
        if allowed(prices, demands, constraints, loads.opposite, flow):
            return True
        for link in range(links):  # Charge more and more for what may have broken the constraint.
            if bound < inf:
                prices.of_link[link] += 4 * total * constraints.row_delay[pairs + link] / bound
            if len(constraints.labelled) and not constraints.labelled[link]:
                prices.of_link[link] += 4 * total
    return False


@entry
def reinsert(
    prices: Prices,
    demands: Demands,
    constraints: Constraints,
    loads: Loads,
    placement: Placement,
    groups: Ints,
    steepness: float,
    toll: float,
    earlier: Rows,
) -> None:
    """Redo each line of `groups` in its order, and keep the outcome unless it is worse.

    `earlier` is room for one group's routes.
    """
    routes, rate, both, nowhere = placement.routes, demands.rate, demands.symmetric, earlier[0, :0]
    for number in range(len(groups)):
        group, rise, spare = groups[number], 0.0, placement.spare_moves[0]
        for at in range(len(group)):
            flow = group[at]
            rise += shift(loads, routes[flow], nowhere, rate[flow], both[flow], steepness, inf)
            for k in range(len(prices.route)):
                earlier[at, k] = routes[flow, k]
            assign(placement, demands.home, flow, demands.home[flow])
        for flow in group:
            route = demands.home[flow]
            least = shift(loads, nowhere, route, rate[flow], both[flow], steepness, -inf)
            worth_a_search = least > toll + NOISE and placement.spare_moves[0] > 0
            if worth_a_search and _find_route(prices, demands, constraints, loads, flow, steepness):
                other = shift(loads, nowhere, prices.route, rate[flow], both[flow], steepness, -inf)
                if other + toll + NOISE < least:
                    route, least = prices.route, other
            shift(loads, nowhere, route, rate[flow], both[flow], steepness, inf)
            assign(placement, demands.home, flow, route)
            rise += least
        if rise + toll * (spare - placement.spare_moves[0]) > NOISE:
            for at in range(len(group)):
                flow = group[at]
                shift(loads, routes[flow], earlier[at], rate[flow], both[flow], steepness, inf)
                assign(placement, demands.home, flow, earlier[at])

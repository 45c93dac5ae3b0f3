"""The move of one flow, made if the potential really falls and the flow's constraints hold."""

from math import exp, inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import (
    NO_ROW,
    Constraints,
    Demands,
    Loads,
    Placement,
    Prices,
    Rows,
)
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.pricing import trace
from sidestep.segments.shortest_paths import Ints, Mask

NOISE = 1e-9
"""The potential is about 1. A smaller change than this is rounding."""


@inner
def heat(exponent: float) -> float:
    """The exponential, continued as a straight line before it could overflow."""
    return exp(exponent) if exponent < 40.0 else exp(40.0) * (exponent - 39.0)


@inner
def shift(
    loads: Loads, off: Rows, onto: Rows, rate: float, symmetric: bool, steepness: float, most: float
) -> float:
    """The potential's rise if `rate` left one route for another. At most `most` makes it happen.

    Either route may be empty. The rise is infinite if a link would break its ceiling.
    """
    change, touched, count = loads.change, loads.touched, 0
    for k in range(len(off) + len(onto)):
        row, mbps = (off[k], -rate) if k < len(off) else (onto[k - len(off)], rate)
        if row == NO_ROW:
            continue
        for at in range(loads.row_starts[row], loads.row_starts[row + 1]):
            link = np.intp(loads.row_links[at])
            for _ in range(1 + symmetric):
                if change[link] == inf:
                    change[link], touched[count] = 0.0, link
                    count += 1
                change[link] += mbps * loads.row_shares[at]
                link = loads.opposite[link]
    rise, utilization = 0.0, loads.utilization
    for at in range(count):
        link = touched[at]
        if change[link] != 0.0 and rise < inf:
            after = utilization[link] + change[link] / loads.capacity[link]
            rise += heat(steepness * (after - loads.reference[link])) - loads.heat[link]
            if after > loads.ceiling[link] and change[link] > rate * 1e-12 and most < inf:
                rise = inf
    for at in range(count):
        link = touched[at]
        if rise <= most and change[link] != 0.0:
            utilization[link] += change[link] / loads.capacity[link]
            loads.heat[link] = heat(steepness * (utilization[link] - loads.reference[link]))
        change[link] = inf
    return rise


@inner
def assign(placement: Placement, home: Rows, flow: int, route: Rows) -> None:
    away = False
    for k in range(len(route)):
        placement.routes[flow, k] = route[k]
        away |= route[k] != home[flow, k]
    placement.spare_moves[0] += np.intp(placement.away[flow]) - np.intp(away)
    placement.away[flow] = away


@inner
def allowed(
    prices: Prices, demands: Demands, constraints: Constraints, opposite: Ints, flow: int
) -> bool:
    """Check `prices.route` for what closing links cannot ensure: delay, one labelled stretch."""
    if constraints.max_delay[flow] < inf:
        delay = 0.0
        for row in prices.route:
            delay += constraints.row_delay[row] if row != NO_ROW else 0.0
        if delay > constraints.max_delay[flow]:
            return False
    size, next_link = len(prices.of_pair), constraints.next_link
    for back in range(1 + demands.symmetric[flow] if len(constraints.labelled) else 0):
        here, steered, left = demands.source[flow], False, False
        end = here if back else demands.target[flow]
        for row in prices.route:
            adjacency = row - size * size
            stop = row % size if adjacency < 0 else prices.head[adjacency]
            while row != NO_ROW and here != stop:
                link = next_link[here, stop] if adjacency < 0 else adjacency
                here, link = prices.head[link], opposite[link] if back else link
                left |= steered and not constraints.labelled[link]
                if next_link[prices.tail[link], end] != link:
                    if left:
                        return False
                    steered = True
    return True


@entry
def follow_prices(
    prices: Prices,
    demands: Demands,
    constraints: Constraints,
    loads: Loads,
    placement: Placement,
    flows: Ints,
    steepness: float,
    toll: float,
    moved: Mask,
) -> None:
    """Try each flow on the list that `appraise` found. Leaving home has to be worth the `toll`."""
    for at in range(len(flows)):
        flow, layers = flows[at], prices.layers[demands.target[flows[at]]]
        if not placement.away[flow] and placement.spare_moves[0] <= 0:
            continue
        most = -NOISE if placement.away[flow] else -NOISE - toll
        found = trace(prices, layers, demands.source[flow], demands.limit[flow]) < inf
        if found and allowed(prices, demands, constraints, loads.opposite, flow):
            old, rate, both = placement.routes[flow], demands.rate[flow], demands.symmetric[flow]
            if shift(loads, old, prices.route, rate, both, steepness, most) <= most:
                assign(placement, demands.home, flow, prices.route)
                moved[at] = True


@entry
def send_home(
    demands: Demands, loads: Loads, placement: Placement, flows: Ints, steepness: float, toll: float
) -> None:
    """Undo each flow's move unless it is worth more than the `toll`."""
    for flow in flows:
        old, home, rate = placement.routes[flow], demands.home[flow], demands.rate[flow]
        if shift(loads, old, home, rate, demands.symmetric[flow], steepness, toll) <= toll:
            assign(placement, demands.home, flow, home)

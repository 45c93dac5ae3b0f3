"""Each flow's cheapest segment list, given the links' prices."""

from math import inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import NO_ROW, Costs, Demands, Prices, Rows
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.segments.shortest_paths import Floats, Ints

_INFINITE_BITS = 0x7F800000
_TIE = 1 + 1e-6


@inner
def price_segments(prices: Prices) -> None:
    """Fill in `of_row` and `of_pair`. Nearer targets come first, so each rest is already priced."""
    of_link, of_row, steps = prices.of_link, prices.of_row, prices.steps
    size = len(prices.of_pair)
    for row in range(size * size):
        of_row[row] = prices.unreachable[row]
    for at in range(len(steps)):
        onward = np.float32(of_link[steps[at, 1]]) + of_row[steps[at, 2]]
        of_row[steps[at, 0]] += prices.step_shares[at] * onward
    for node in range(size):
        for stop in range(size):
            prices.of_pair[node, stop] = of_row[np.uint32(node * size + stop)]
    for link in range(len(of_link)):
        of_row[size * size + link] = of_link[link]
        tail, head = prices.tail[link], prices.head[link]
        if prices.adjacency and of_link[link] < prices.of_pair[tail, head]:
            prices.of_pair[tail, head] = of_link[link]


@inner
def _least_sum(first: Costs, second: Costs) -> float:
    """The min-plus product of two vectors.

    Floats of zero or more are ordered like their bits, and only the integers' minimum is
    vectorised, which makes it six times as fast.
    """
    least = np.int32(_INFINITE_BITS)
    for at in range(len(first)):
        least = min(least, np.float32(first[at] + second[at]).view(np.int32))
    return np.int32(least).view(np.float32)  # type: ignore[return-value]


@inner
def fill_layers(of_pair: Costs, layers: Costs, target: int, limit: int) -> None:
    """One target's layers below `limit`. The last is needed only at a source, so it is left out."""
    for node in range(len(of_pair)):
        layers[0, node] = 0.0 if node == target else inf
        layers[1, node] = of_pair[node, target]
    falling = True
    for k in range(2, limit):
        fell, rest = False, layers[k - 1]
        for node in range(len(of_pair)):
            layers[k, node] = _least_sum(of_pair[node], rest) if falling else rest[node]
            fell |= layers[k, node] * _TIE < rest[node]
        falling = fell


@inner
def trace(prices: Prices, layers: Costs, here: int, limit: int) -> float:
    """Put the cheapest list from `here` into `prices.route`. Ties go to fewer segments."""
    size, used = len(prices.of_pair), 0
    total = left = _least_sum(prices.of_pair[here], layers[limit - 1])
    for k in range(limit - 1, -1, -1):
        if layers[k, here] > left * _TIE:
            first, rest, there = prices.of_pair[here], layers[k], np.int32(0)
            for stop in range(size):
                reaches = first[stop] + rest[stop] <= left
                there = max(there, np.int32(stop) if reaches else np.int32(0))
            row = here * size + int(there)
            if first[there] < prices.of_row[row]:
                for link in range(len(prices.tail)):
                    joins = prices.tail[link] == here and prices.head[link] == there
                    if joins and prices.of_row[size * size + link] < prices.of_row[row]:
                        row = size * size + link
            prices.route[used], here, used = row, int(there), used + 1
        if k:
            left = _least_sum(prices.of_pair[here], layers[k - 1])
    for at in range(used, len(prices.route)):
        prices.route[at] = NO_ROW
    return float(total)


@entry
def appraise(
    prices: Prices,
    demands: Demands,
    routes: Rows,
    flows: Ints,
    targets: Ints,
    costs: Floats,
    by_row: Floats,
) -> None:
    """What each flow pays on `routes`, at home, and on its cheapest list: the lines of `costs`.

    Unless `by_row` is empty, it gains the Mb/s that the cheapest lists put on each segment.
    """
    price_segments(prices)
    for target in targets:
        fill_layers(prices.of_pair, prices.layers[target], target, len(prices.route))
    for at in range(len(flows)):
        flow, now, home = flows[at], 0.0, 0.0
        for k in range(len(prices.route)):
            now += prices.of_row[routes[flow, k]] if routes[flow, k] != NO_ROW else 0.0
            home += prices.of_row[demands.home[flow, k]] if demands.home[flow, k] != NO_ROW else 0.0
        source, limit, rate = demands.source[flow], demands.limit[flow], demands.rate[flow]
        layers = prices.layers[demands.target[flow]]
        best = _least_sum(prices.of_pair[source], layers[limit - 1])
        costs[0, at], costs[1, at], costs[2, at] = rate * now, rate * home, rate * min(best, home)
        if len(by_row):
            route = demands.home[flow]
            if best * _TIE < home:
                trace(prices, layers, source, limit)
                route = prices.route
            for row in route:
                by_row[row] += rate if row != NO_ROW else 0.0

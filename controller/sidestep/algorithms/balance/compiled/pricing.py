"""Each flow's cheapest segment list, given the links' prices."""

from math import inf

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import (
    NO_ROW,
    Costs,
    Demands,
    Detours,
    Prices,
    Rows,
)
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.segments.shortest_paths import Floats

_INFINITE_BITS = 0x7F800000
_TIE = 1 + 1e-6


@inner
def price_segments(prices: Prices, detours: Detours) -> None:
    """Fill in `of_row`, summed over the topologies that count.

    Nearer targets come first among the steps, so each rest is already priced.
    """
    of_row, steps, pairs, into = prices.of_row, prices.steps, prices.of_pair.size, prices.of_row
    step_shares, cells, amounts = prices.step_shares, detours.cells, detours.amounts
    for topology in range(len(prices.priced)):
        if not prices.priced[topology]:
            continue
        of_link, unreachable = prices.of_link[topology], prices.unreachable[topology]
        for row in range(pairs):
            into[row] = unreachable[row]
        start, end = prices.step_starts[topology], prices.step_starts[topology + 1]
        for at in range(np.uint64(start), np.uint64(end)):
            onward = np.float32(of_link[steps[at, 1]]) + into[steps[at, 2]]
            into[steps[at, 0]] += step_shares[at] * onward
        for link in range(len(of_link)):
            into[pairs + link] = of_link[link]
        of_cell, starts = prices.of_cell[0, topology], detours.starts[topology * len(of_row) :]
        for row in range(len(of_row) if len(of_cell) else 0):
            total = float(into[row])
            for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += amounts[at] * of_cell[cells[at]]
            into[row] = total if total > 0.0 else 0.0
        for row in range(len(of_row) if into is not of_row else 0):
            of_row[row] += into[row]
        into = prices.addend


@inner
def price_pairs(prices: Prices) -> None:
    """Add the surcharges to `of_row`, and fill in `of_pair`."""
    size = len(prices.of_pair)
    for node in range(size):
        of_row, of_pair = prices.of_row[node * size :], prices.of_pair[node]
        surcharge = np.float32(prices.of_start[node])
        for stop in range(size):
            of_pair[stop] = of_row[stop] = of_row[stop] + surcharge
        of_pair[node] = of_row[node] = 0.0
    for link in range(len(prices.tail)):
        tail, head, row = prices.tail[link], prices.head[link], size * size + link
        prices.of_row[row] += prices.of_start[tail]
        if prices.adjacency and prices.of_row[row] < prices.of_pair[tail, head]:
            prices.of_pair[tail, head] = prices.of_row[row]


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


@inner
def cost_of(prices: Prices, route: Rows) -> float:
    total = 0.0
    for row in route:
        total += prices.of_row[row] if row != NO_ROW else 0.0
    return total


@entry
def appraise(
    prices: Prices,
    detours: Detours,
    demands: Demands,
    flows: tuple[int, int],
    weight: Floats,
    routes: tuple[Rows, Rows],
    floor: float,
    costs: Floats,
    by_row: Floats,
) -> None:
    """What each of a range of flows pays on two `routes` and on its cheapest list.

    Those are the lines of `costs`. No cheaper list is sought for a flow that pays less than `floor`
    on the first. Unless `by_row` is empty, it gains the `weight` of the cheapest lists on each
    segment.
    """
    prices, detours = by_reference(prices), by_reference(detours)
    price_segments(prices, detours)
    price_pairs(prices)
    filled = -1
    for flow in range(flows[0], flows[1]):
        source, target, limit = demands.source[flow], demands.target[flow], demands.limit[flow]
        route, layers = routes[0][flow], prices.layers[target]
        best = now = cost_of(prices, route)
        other = cost_of(prices, routes[1][flow])
        if weight[flow] == 0.0:
            now = other = best = 0.0
        elif weight[flow] * now >= floor:
            if target != filled:
                fill_layers(prices.of_pair, layers, target, len(prices.route))
                filled = target
            best = min(now, _least_sum(prices.of_pair[source], layers[limit - 1]))
        costs[0, flow], costs[1, flow] = weight[flow] * now, weight[flow] * other
        costs[2, flow] = weight[flow] * best
        if len(by_row):
            if best * _TIE < now:
                trace(prices, layers, source, limit)
                route = prices.route
            for row in route:
                by_row[row] += weight[flow] if row != NO_ROW else 0.0

"""The search for one flow's route in a window, once its caller has priced the links."""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import NO_ROW, Rows, Search
from sidestep.algorithms.balance.compiled.compiler import inner
from sidestep.algorithms.balance.compiled.constraints import allowed
from sidestep.algorithms.balance.compiled.pricing import (
    fill_layers,
    price_pairs,
    price_segments,
    trace,
)
from sidestep.algorithms.balance.compiled.shares import learn

_TRIES = 8


@inner
def open_prices(search: Search, flow: int, first: int, last: int, parts: int) -> None:
    """Make the links that the flow may use free, and the others infinitely dear.

    The caller then adds to `of_part[k]` what a link costs if it gets 1 - k / `parts` of the flow.
    """
    prices, shares, demands = search.prices, search.shares, search.demands
    open_links = search.constraints.open_links[search.constraints.kind[flow]]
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
            back = search.loads.opposite[link] if demands.symmetric[flow] else link
            usable = open_links[link] and weight[link] + weight[back] < inf
            for part in range(parts):
                prices.of_part[part, topology, link] = 0.0 if usable else inf
        for part in range(parts):
            for cell in range(prices.of_cell.shape[2]):
                prices.of_cell[part, topology, cell] = 0.0


@inner
def _part(share: float, parts: int) -> int:
    """The smallest part that is at least this share, or `parts` for none."""
    return int((1 - share) * parts + 1e-9)


@inner
def _price_by_parts(search: Search, parts: int) -> None:
    """Fill in `of_row` from what each link costs for the part of the flow that it would get.

    Under ECMP a large flow costs a link far less than its share of the price for the whole flow.
    """
    prices, shares, detours, cases = (
        search.prices,
        search.shares,
        search.detours,
        search.loads.heat.shape[1],
    )
    share, rows = prices.share, len(prices.of_row)
    for row in range(rows):
        total = 0.0
        for topology in range(len(prices.priced)):
            if not prices.priced[topology]:
                continue
            if not shares.spans[topology, row, 1]:
                learn(shares, topology, row)
            total += prices.unreachable[topology, row] if row < prices.of_pair.size else 0.0
            start, end = shares.spans[topology, row, 0], shares.spans[topology, row, 1]
            for at in range(start, end):
                link, share[shares.links[at]] = shares.links[at], shares.amounts[at]
                total += prices.of_part[min(_part(share[link], parts), parts - 1), topology, link]
            if cases > 1:
                line = topology * rows + row
                for at in range(detours.starts[line], detours.starts[line + 1]):
                    cell = detours.cells[at]
                    before = _part(share[cell // cases], parts)
                    after = _part(share[cell // cases] + detours.amounts[at], parts)
                    total += prices.of_cell[after, topology, cell] if after < parts else 0.0
                    total -= prices.of_cell[before, topology, cell] if before < parts else 0.0
            for at in range(start, end):
                share[shares.links[at]] = 0.0
        prices.of_row[row] = max(total, 0.0)


@inner
def find_route(
    search: Search,
    flow: int,
    first: int,
    last: int,
    parts: int,
    limit: int,
    near: Rows,
    per_segment: float,
) -> bool:
    """Trace the flow's cheapest allowed list. Each segment not in `near` costs `per_segment`."""
    prices, demands, constraints = search.prices, search.demands, search.constraints
    size, layers, bound = len(prices.of_pair), prices.layers[0], constraints.max_delay[flow]
    hybrid, total = len(constraints.labelled) > 0, 0.0
    for node in range(size):
        prices.of_start[node] += per_segment
    for attempt in range(_TRIES):
        # Charge more and more for what may have broken a constraint.
        for link in range(len(prices.tail)):
            more = constraints.row_delay[0, size * size + link] / bound if bound < inf else 0.0
            more += 1.0 if hybrid and not constraints.labelled[link] else 0.0
            for topology in range(len(prices.priced)):
                cost = prices.of_link if attempt else prices.of_part[0]
                prices.of_link[topology, link] = cost[topology, link] + 4 * total * more
        if parts > 1 and not attempt:
            _price_by_parts(search, parts)
        else:
            price_segments(prices, search.detours)
        price_pairs(prices)
        for row in near:
            if per_segment and NO_ROW < row < size * size:
                prices.of_row[row] = max(prices.of_row[row] - per_segment, 0.0)
                prices.of_pair[row // size, row % size] = prices.of_row[row]
        fill_layers(prices.of_pair, layers, demands.target[flow], limit)
        total = trace(prices, layers, demands.source[flow], limit)
        if total < inf and allowed(search, flow, first, last, prices.route):
            return True
        limit -= bound == inf and not hybrid  # Then it has a loop.
        if total == inf or not limit:
            break
    return False

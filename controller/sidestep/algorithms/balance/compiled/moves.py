"""The move of one flow, made if the potential really falls and the flow's constraints hold."""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import Rows, Search
from sidestep.algorithms.balance.compiled.changes import charge
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.constraints import allowed
from sidestep.algorithms.balance.compiled.loads import carry, settle
from sidestep.algorithms.balance.compiled.pricing import trace
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.segments.shortest_paths import Ints, Mask

NOISE = 1e-9
"""The potential is about 1. A smaller change than this is rounding."""


@inner
def shift(
    search: Search,
    flow: int,
    first: int,
    last: int,
    lifted: bool,
    route: Rows,
    steepness: float,
    most: float,
) -> float:
    """The potential's rise if the flow's load goes onto `route`. At most `most` makes it happen.

    The load leaves the flow's present routes, unless it is `lifted` already. `route` may be empty.
    """
    shares, detours, loads, demands = search.shares, search.detours, search.loads, search.demands
    for step in range(first, last):
        for side in range(lifted, 2):
            rows = route if side else search.placement.routes[step + 1, flow]
            carry(shares, detours, loads, demands, flow, step, rows, 2.0 * side - 1.0)
    return settle(loads, steepness, most)


@inner
def force(search: Search, flow: int, first: int, last: int, route: Rows, steepness: float) -> None:
    """Move the flow, whatever that does to ceilings and budgets."""
    shift(search, flow, first, last, False, route, steepness, inf)
    charge(search.placement, flow, first, last, route, True)


@entry
def try_moves(
    search: Search,
    flows: Ints,
    window: tuple[int, int],
    back: bool,
    steepness: float,
    most: float,
    patience: int,
    moved: Mask,
) -> None:
    """Try each flow on the list that `appraise` found, or `back` on the one before the window.

    A move may raise the potential and the tolls by `most`. After `patience` failures in a row, the
    rest are not tried.
    """
    search = by_reference(search)
    prices, demands, placement = search.prices, search.demands, search.placement
    (first, last), failures = window, 0
    for at in range(len(flows)):
        flow, route = flows[at], placement.routes[first, flows[at]]
        if (failures := failures + 1) > patience:
            break
        if not back:
            layers, route = prices.layers[demands.target[flow]], prices.route
            if trace(prices, layers, demands.source[flow], demands.limit[flow]) == inf:
                continue
        room = most - charge(placement, flow, first, last, route, False)
        sure = back and len(search.shares.weight) == 1
        if room == -inf or not (sure or allowed(search, flow, first, last, route)):
            continue
        if shift(search, flow, first, last, False, route, steepness, room) <= room:
            charge(placement, flow, first, last, route, True)
            moved[at], failures = True, 0

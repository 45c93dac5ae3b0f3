"""The move of one flow, made if the potential really falls and the flow's constraints hold."""

from math import inf

import numpy as np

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
from sidestep.algorithms.balance.compiled.loads import carry, settle
from sidestep.algorithms.balance.compiled.pricing import trace
from sidestep.algorithms.balance.compiled.shares import learn
from sidestep.segments.shortest_paths import Ints, Mask

NOISE = 1e-9
"""The potential is about 1. A smaller change than this is rounding."""


@inner
def _steerable(
    constraints: Constraints, opposite: Ints, head: Ints, links: Ints, source: int
) -> bool:
    """Whether a path leaves plain IP routing only within one stretch that can carry labels."""
    for back in range(2 if len(opposite) else 1):
        here, steered, left = source, False, False
        end = source if back else head[links[-1]]
        for link in links:
            there = head[link]
            way, tail = (opposite[link], there) if back else (link, here)
            left |= steered and not constraints.labelled[way]
            if constraints.next_link[tail, end] != way:
                if left:
                    return False
                steered = True
            here = there
    return True


@inner
def allowed(
    shares: Shares,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    flow: int,
    first: int,
    last: int,
    route: Rows,
) -> bool:
    """Whether the route exists in each step of a window, and meets the flow's constraints."""
    size, source, hybrid = shares.distance.shape[1], demands.source[flow], len(constraints.labelled)
    bounded, one_path = constraints.max_delay[flow] < inf, constraints.loop_free or hybrid > 0
    if len(shares.weight) == 1 and not bounded and not one_path:
        return True
    head, path, seen = shares.graph.head, loads.touched[1:], -1
    for step in range(first, last):
        topology = shares.topology[step]
        weight, distance = shares.weight[topology], shares.distance[topology]
        if topology == seen or distance[demands.target[flow], source] == inf:
            continue
        seen, delay, hops = topology, 0.0, 0
        for k in range(len(route)):
            row = np.intp(route[k])
            if row == NO_ROW:
                break
            if row < size * size and distance[row % size, row // size] == inf:
                return False
            delay += constraints.row_delay[topology, row] if bounded else 0.0
            if not shares.spans[topology, row, 1]:
                learn(shares, topology, row)
            for link in shares.links[
                shares.spans[topology, row, 0] : shares.spans[topology, row, 1]
            ]:
                if weight[link] == inf or not constraints.open_links[constraints.kind[flow], link]:
                    return False
                if demands.symmetric[flow] and weight[loads.opposite[link]] == inf:
                    return False
                if one_path:
                    again = head[link] == source
                    for earlier in path[:hops]:
                        again |= head[earlier] == head[link]
                    if again:
                        return False
                    path[hops] = link
                    hops += 1
        opposite = loads.opposite[: len(head) * demands.symmetric[flow]]
        if delay > constraints.max_delay[flow]:
            return False
        if hybrid and not _steerable(constraints, opposite, head, path[:hops], source):
            return False
    return True


@inner
def move(
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    placement: Placement,
    flow: int,
    first: int,
    last: int,
    route: Rows,
    steepness: float,
    most: float,
) -> bool:
    """Put the flow on `route` in a window, if potential and tolls rise by at most `most`."""
    toll = charge(placement, flow, first, last, route, False) if most < inf else 0.0
    if toll == inf:
        return False
    for step in range(first, last):
        carry(shares, detours, loads, demands, flow, step, placement.routes[step + 1, flow], -1.0)
        carry(shares, detours, loads, demands, flow, step, route, 1.0)
    happens = settle(loads, steepness, most - toll) <= most - toll
    if happens:
        charge(placement, flow, first, last, route, True)
    return happens


@entry
def try_moves(
    prices: Prices,
    shares: Shares,
    detours: Detours,
    loads: Loads,
    demands: Demands,
    constraints: Constraints,
    placement: Placement,
    flows: Ints,
    first: int,
    last: int,
    back: bool,
    steepness: float,
    most: float,
    moved: Mask,
) -> None:
    """Try each flow on the list that `appraise` found, or `back` on the one before the window."""
    for at in range(len(flows)):
        flow, route = flows[at], placement.routes[first, flows[at]]
        if not back:
            layers, route = prices.layers[demands.target[flow]], prices.route
            if trace(prices, layers, demands.source[flow], demands.limit[flow]) == inf:
                continue
        at_home = back and len(shares.weight) == 1 and not first
        if at_home or allowed(shares, loads, demands, constraints, flow, first, last, route):
            moved[at] = move(
                shares,
                detours,
                loads,
                demands,
                placement,
                flow,
                first,
                last,
                route,
                steepness,
                most,
            )

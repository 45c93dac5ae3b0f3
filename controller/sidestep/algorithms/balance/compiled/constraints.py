"""The check of a route for what closing links cannot ensure: delay, loops, IP-only nodes."""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import NO_ROW, Constraints, Rows, Search
from sidestep.algorithms.balance.compiled.compiler import inner
from sidestep.algorithms.balance.compiled.shares import learn
from sidestep.segments.shortest_paths import Ints


@inner
def _steerable(
    constraints: Constraints, head: Ints, opposite: Ints, links: Ints, source: int, back: bool
) -> bool:
    """Whether a path, or its way `back`, leaves plain IP only within one labelled stretch."""
    here, steered, left = source, False, False
    end = source if back else head[links[-1]]
    for link in links:
        way, tail = (opposite[link], head[link]) if back else (link, here)
        left |= steered and not constraints.labelled[way]
        if constraints.next_link[tail, end] != way:
            if left:
                return False
            steered = True
        here = head[link]
    return True


@inner
def allowed(search: Search, flow: int, first: int, last: int, route: Rows) -> bool:
    """Whether the route exists in each step of a window, and meets the flow's constraints."""
    shares, demands, constraints = search.shares, search.demands, search.constraints
    size, source, both = shares.distance.shape[1], demands.source[flow], demands.symmetric[flow]
    bounded, hybrid = constraints.max_delay[flow] < inf, len(constraints.labelled) > 0
    one_path = constraints.loop_free or hybrid
    if len(shares.weight) == 1 and not bounded and not one_path:
        return True
    head, opposite, open_links = shares.graph.head, search.loads.opposite, constraints.open_links
    path, seen = search.loads.touched[1:], -1  # No move is being gathered, so that is free.
    for step in range(first, last):
        topology = shares.topology[step]
        weight, distance = shares.weight[topology], shares.distance[topology]
        if topology == seen or distance[demands.target[flow], source] == inf:
            continue
        seen, delay, hops, spans = topology, 0.0, 0, shares.spans[topology]
        for row in route:
            if row == NO_ROW:
                break
            if row < size * size and distance[row % size, row // size] == inf:
                return False
            delay += constraints.row_delay[topology, row] if bounded else 0.0
            if not spans[row, 1]:
                learn(shares, topology, row)
            for link in shares.links[spans[row, 0] : spans[row, 1]]:
                down = weight[link] == inf or (both and weight[opposite[link]] == inf)
                again = one_path and head[link] == source
                for earlier in path[:hops]:
                    again |= head[earlier] == head[link]
                if down or again or not open_links[constraints.kind[flow], link]:
                    return False
                path[hops] = link
                hops += one_path
        if delay > constraints.max_delay[flow]:
            return False
        for way in range(1 + both if hybrid else 0):
            if not _steerable(constraints, head, opposite, path[:hops], source, way > 0):
                return False
    return True

"""Each segment's share of each link, in the intact network and after failures."""

from math import inf

from sidestep.algorithms.balance.compiled.arrays import Graph, Indices, Shares
from sidestep.algorithms.balance.compiled.compiler import entry, inner
from sidestep.algorithms.balance.compiled.references import by_reference
from sidestep.segments.shortest_paths import TIE, Floats, Ints


@inner
def _leads(weight: float, here: float, there: float) -> bool:
    """Whether a link between nodes at these distances from a target is on a shortest path."""
    return there < here < inf and weight + there <= here * (1 + TIE)


@inner
def _follow(
    graph: Graph,
    weight: Floats,
    distance: Floats,
    node: int,
    links: Indices,
    amounts: Floats,
    end: int,
) -> int:
    """Write a node segment's links and their shares from `end` on, and return the new end."""
    mass, frontier, waiting = graph.mass, graph.frontier, 1
    frontier[0], mass[node] = node, 1.0
    while waiting:
        farthest = 0
        for at in range(1, waiting):
            if distance[frontier[at]] > distance[frontier[farthest]]:
                farthest = at
        here, start = frontier[farthest], end
        waiting -= 1
        frontier[farthest] = frontier[waiting]
        for at in range(graph.out_starts[here], graph.out_starts[here + 1]):
            link = graph.out_links[at]
            if _leads(weight[link], distance[here], distance[graph.head[link]]):
                links[end] = link
                end += 1
                if not graph.ecmp:
                    break
        for at in range(start, end):
            amounts[at], there = mass[here] / (end - start), graph.head[links[at]]
            if mass[there] == 0.0:
                frontier[waiting] = there
                waiting += 1
            mass[there] += amounts[at]
        mass[here] = 0.0
    return end


@inner
def learn(shares: Shares, topology: int, row: int) -> None:
    """Work out a row that has no span yet. If there is no room, all others are forgotten."""
    size, spans = shares.distance.shape[1], shares.spans
    if shares.used[0] + shares.weight.shape[1] > len(shares.links):
        for known in range(len(spans)):
            for other in range(spans.shape[1]):
                spans[known, other, 1] = 0
        shares.used[0] = 1
    start = shares.used[0]
    if row >= size * size:
        shares.links[start], shares.amounts[start], end = row - size * size, 1.0, start + 1
    else:
        weight, distance = shares.weight[topology], shares.distance[topology, row % size]
        links, amounts = shares.links, shares.amounts
        end = _follow(shares.graph, weight, distance, row // size, links, amounts, start)
    spans[topology, row, 0], spans[topology, row, 1], shares.used[0] = start, end, end


@inner
def _reconverge(
    graph: Graph, weight: Floats, left: Floats, before: Floats, after: Floats, nodes: Ints
) -> int:
    """Fill in the distances `after` a failure that leaves the weights `left`.

    `nodes` comes with the nearest first. Those whose paths change are moved to its front, and
    counted.
    """
    hit = 0
    for node in range(len(before)):
        after[node] = before[node]
    for place in range(len(nodes)):
        node = nodes[place]
        for at in range(graph.out_starts[node], graph.out_starts[node + 1]):
            link = graph.out_links[at]
            there = graph.head[link]
            if _leads(weight[link], before[node], before[there]):
                if left[link] == inf or after[there] == inf:
                    after[node], nodes[hit] = inf, node
                    hit += 1
                    break
                if not graph.ecmp:
                    break
    falling = True
    while falling:
        falling = False
        for node in nodes[:hit]:
            for at in range(graph.out_starts[node], graph.out_starts[node + 1]):
                link = graph.out_links[at]
                if left[link] + after[graph.head[link]] < after[node]:
                    after[node], falling = left[link] + after[graph.head[link]], True
    return hit


@entry
def detours_toward(
    graph: Graph,
    weight: Floats,
    left: Floats,
    before: Floats,
    nearest_first: Ints,
    cases: Ints,
    room: tuple[Floats, Ints, Floats, Indices, Floats],
    found: tuple[Indices, Indices, Floats],
) -> int:
    """How failures change the node segments to one target, which is at the distances `before`.

    `left[case]` has the weights of a case. `found` gets the node, the cell and the change in share
    of each entry. Returns their number, or -1 if they do not fit.
    """
    graph = by_reference(graph)
    after, nodes, change, links, amounts = room
    count = 0
    for case in cases:
        for at in range(len(nodes)):
            nodes[at] = nearest_first[at]
        for node in nodes[: _reconverge(graph, weight, left[case], before, after, nodes)]:
            middle = _follow(graph, weight, before, node, links, amounts, 0)
            end = _follow(graph, left[case], after, node, links, amounts, middle)
            if count + end > len(found[0]):
                return -1
            for at in range(end):
                change[links[at]] += amounts[at] if at >= middle else -amounts[at]
            for link in links[:end]:
                if abs(change[link]) > 1e-14:
                    found[0][count], found[1][count] = node, link * len(left) + case
                    found[2][count] = change[link]
                    count += 1
                change[link] = 0.0
    return count

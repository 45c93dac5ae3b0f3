"""A directed graph as Python lists, and Dijkstra's algorithm on it.

SciPy's checks of its arguments take longer than one such search of a backbone.
"""

from heapq import heappop, heappush
from math import inf

COST_TIE = 1e-9
"""Costs that differ by no more than this part are equal."""


class Graph:
    """Nodes and edges are numbered. An edge leads from its tail to its head."""

    def __init__(self, size: int, tails: list[int], heads: list[int]) -> None:
        self.size, self.tails, self.heads = size, tails, heads
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        """The edges that leave each node, each with its head."""
        for edge, tail in enumerate(tails):
            self.leaving[tail].append((edge, heads[edge]))
        self.onward = [
            [step for step in self.leaving[head] if step[1] != tail]
            for tail, head in zip(tails, heads, strict=True)
        ]
        """For each edge, those that leave its head and do not lead back."""


def unrivalled(
    graph: Graph, source: int, target: int, cost: list[float], favourite: list[int]
) -> list[int] | None:
    """The edges of the cheapest path; empty if there is none.

    The `favourite` path, if it has edges, wins a tie. Any other tie gives None.
    """
    onward, push, pop = graph.onward, heappush, heappop
    best, second, entry = [inf] * graph.size, [inf] * graph.size, [0] * graph.size
    best[source], queue, enough = 0.0, [(0.0, source)], inf
    first_steps = graph.leaving[source]
    while queue:
        spent, here = pop(queue)
        if spent > enough:
            break
        if here == target:
            enough = best[target] * (1 + COST_TIE)
        elif spent == best[here]:
            for edge, there in first_steps if here == source else onward[entry[here]]:
                total = spent + cost[edge]
                if total < best[there]:
                    best[there], second[there], entry[there] = total, best[there], edge
                    push(queue, (total, there))
                elif total < second[there]:
                    second[there] = total
    if enough == inf:
        return []
    if favourite and sum([cost[edge] for edge in favourite]) <= enough:
        return favourite
    edges, here, margin = [], target, enough - best[target]
    while here != source:
        if second[here] - best[here] <= margin:
            return None
        edges.append(entry[here])
        here = graph.tails[entry[here]]
    return edges[::-1]

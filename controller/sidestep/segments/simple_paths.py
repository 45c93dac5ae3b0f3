"""Loop-free paths in order of weight, found on demand and remembered."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import lru_cache
from itertools import pairwise, tee
from typing import TYPE_CHECKING

from sidestep.segments.shortest_paths import Path, ShortestPaths

if TYPE_CHECKING:
    import networkx as nx


def simple_paths(
    paths: ShortestPaths, source: int, target: int, closed: frozenset[int] = frozenset()
) -> Iterator[Path]:
    """The links of each loop-free path that avoids `closed`, lightest first (Yen's algorithm).

    The path that a single node segment takes comes before its equals.
    """
    return copy(_remembered(paths, source, target, closed))


@lru_cache(maxsize=4096)
def _remembered(
    paths: ShortestPaths, source: int, target: int, closed: frozenset[int]
) -> Iterator[Path]:
    # A tee that is never advanced keeps all that its copies have drawn.
    return tee(_search(paths, source, target, closed), 1)[0]


def _search(
    paths: ShortestPaths, source: int, target: int, closed: frozenset[int]
) -> Iterator[Path]:
    import networkx as nx  # Slow to import, and most commands never get here.

    shortest = tuple(paths.between(source, target))
    if shortest and closed.isdisjoint(shortest):
        yield shortest
    graph = _simple_graph(paths, closed)
    if source == target or not nx.has_path(graph, source, target):
        return
    for nodes in nx.shortest_simple_paths(graph, source, target, weight="weight"):
        edges = (graph.edges[edge] for edge in pairwise(nodes))
        links = tuple(edge["link"] for edge in edges if "link" in edge)
        if links != shortest:
            yield links


@lru_cache(maxsize=16)
def _simple_graph(paths: ShortestPaths, closed: frozenset[int]) -> nx.DiGraph:
    """NetworkX's search takes no multigraph, so each parallel link gets a node in its middle."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(range(paths.size))
    for link, (tail, head) in enumerate(zip(paths.tails, paths.heads, strict=True)):
        if link in closed:
            continue
        if graph.has_edge(tail, head):
            middle = paths.size + link
            graph.add_edge(middle, head, weight=0.0)
            head = middle
        graph.add_edge(tail, head, weight=paths.weight.item(link), link=link)
    return graph

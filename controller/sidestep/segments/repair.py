"""Bypasses: for each link, the way to its far end if its cable fails."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import networkx as nx

from sidestep.model import Link, Network


def bypasses(network: Network) -> dict[str, list[Link]]:
    """The lightest way round each link that has one, by link id.

    A bypass carries labelled packets, so it stays among SR nodes.
    """
    graph = network.to_networkx()
    graph.remove_nodes_from(node.name for node in network.nodes if node.ip_only)
    found = {}
    for link in network.links:
        if not graph.has_edge(link.source, link.destination):
            continue
        try:
            weight = partial(_weight_without, link.id)
            _, nodes = nx.bidirectional_dijkstra(graph, link.source, link.destination, weight)
        except nx.NetworkXNoPath:
            continue
        found[link.id] = [
            network.link(min(_others(link.id, graph[here][there]))[1])
            for here, there in pairwise(nodes)
        ]
    return found


def _weight_without(failed: str, _here: str, _there: str, links: Mapping[str, Any]) -> float | None:
    others = _others(failed, links)
    return min(others)[0] if others else None


def _others(failed: str, links: Mapping[str, Any]) -> list[tuple[float, str]]:
    return [(fields["weight"], name) for name, fields in links.items() if name != failed]

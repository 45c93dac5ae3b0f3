"""Single failures of cables, nodes or risks: which there are, and which cut the network apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from sidestep.model import InputError
from sidestep.segments.shortest_paths import NO_LINK, Mask, ShortestPaths

Survive = Literal["links", "nodes", "risks"]

MOST_SURVIVING_NODES = 400
"""Every failure has shortest paths of its own, so the work grows with the cube of the nodes."""


@dataclass(frozen=True, slots=True)
class Failure:
    """Links and nodes that are down together, by position. A node's links are among the links."""

    name: str
    links: tuple[int, ...]
    nodes: tuple[int, ...] = ()


def failure_of(paths: ShortestPaths, node_names: Sequence[str], link_ids: Sequence[str]) -> Failure:
    """The loss of these nodes, links with their cables, and risks. Unknown names are skipped."""
    network, names = paths.network, dict.fromkeys([*node_names, *link_ids])
    nodes = [network.node_index[name] for name in node_names if name in network.node_index]
    at_risk = [link for name in link_ids for link in network.at_risk.get(name, ())]
    links = [network.link_index[x] for x in (*link_ids, *at_risk) if x in network.link_index]
    down = np.isin(paths.tail, nodes) | np.isin(paths.head, nodes)
    down[[x for link in links for x in (link, paths.opposite[link]) if x != NO_LINK]] = True
    return Failure(", ".join(names), tuple(np.flatnonzero(down).tolist()), tuple(nodes))


def single_failures(paths: ShortestPaths, survive: Survive) -> list[Failure]:
    """Each cable, named by its first link; each node; or each risk and each cable without any."""
    if survive == "risks":
        network = paths.network
        alone = [x for x in single_failures(paths, "links") if not network.risks_of(x.name)]
        return [Failure(x, tuple(paths.positions(y))) for x, y in network.at_risk.items()] + alone
    if survive == "nodes":
        touching = ((paths.tail == node) | (paths.head == node) for node in range(paths.size))
        return [
            Failure(paths.node_names[node], tuple(np.flatnonzero(links).tolist()), (node,))
            for node, links in enumerate(touching)
        ]
    return [
        Failure(paths.link_ids[link], (link,) if back == NO_LINK else (link, back))
        for link, back in enumerate(paths.opposite.tolist())
        if back == NO_LINK or link < back
    ]


def survivable_failures(paths: ShortestPaths, survive: Survive) -> tuple[list[Failure], int]:
    """The single failures that cut nothing off, and the number of those that do."""
    every = single_failures(paths, survive)
    kept = [failure for failure in every if not _cuts_apart(paths, failure)]
    return kept, len(every) - len(kept)


def require_survivable(survive: object, nodes: int) -> None:
    """Refuse an unknown kind of failure, or a network too large to plan for failures."""
    if survive not in get_args(Survive):
        raise InputError(f'survive must be "links", "nodes" or "risks", not {survive!r}')
    if nodes > MOST_SURVIVING_NODES:
        raise InputError(
            f"planning for failures takes up to {MOST_SURVIVING_NODES} nodes, not {nodes}"
        )


def working(paths: ShortestPaths, failure: Failure) -> Mask:
    """The links that are left."""
    left = np.ones(len(paths.tail), dtype=bool)
    left[list(failure.links)] = False
    return left


def _cuts_apart(paths: ShortestPaths, failure: Failure) -> bool:
    """Whether some node that is left can no longer reach another one that it could before."""
    graph = paths.graph(np.where(working(paths, failure), paths.weight, np.inf))
    if connected_components(graph, connection="strong")[0] == 1 + len(failure.nodes):
        return False
    # Any path that is broken runs into the failure at one of these nodes.
    before = sorted({paths.tails[link] for link in failure.links} - set(failure.nodes))
    lost = np.isinf(dijkstra(graph, indices=before)) & np.isfinite(paths.distance[before])
    return bool(np.delete(lost, failure.nodes, axis=1).any())

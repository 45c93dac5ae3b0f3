"""The demo's traffic: two switches that exchange a lot, over a light background."""

import random
from dataclasses import replace
from math import inf

import networkx as nx

from sidestep.experiments.planning import plan
from sidestep.lab.measurement import distinguishable
from sidestep.model import FlowRequest, InputError, Network
from sidestep.segments.shortest_paths import ShortestPaths

Pair = tuple[str, str]

WELL_SPREAD_PEAK = 0.8
_BUSY_FLOWS_EACH_WAY = 4
_BACKGROUND_FLOWS = 8
_BACKGROUND_SIZE = 0.25


def draw_flows(network: Network, seed: int, max_segments: int) -> list[FlowRequest]:
    """UDP flows, largest first, that load the busiest link to 80% when they are planned together.

    They do not depend on the algorithm to be shown, so runs with one seed can be compared.
    """
    draw = random.Random(seed)
    paths, index = ShortestPaths(network), network.node_index
    ends = list(dict.fromkeys(host.switch for host in network.hosts))
    joined = [(a, b) for a in ends for b in ends if 0 < paths.distance[index[a], index[b]] < inf]
    if not joined:
        raise InputError("the demo needs hosts on two switches that a path joins")
    curable = _with_a_second_way(network, joined) or joined
    if network.routed:  # Routers use a second way by themselves, if it is as short as the first.
        curable = [(a, b) for a, b in curable if _has_one_path(paths, a, b)] or curable
    one, other = draw.choice(curable)
    sized = [((one, other), 1.0), ((other, one), 1.0)] * _BUSY_FLOWS_EACH_WAY
    sized += [(draw.choice(joined), _BACKGROUND_SIZE) for _ in range(_BACKGROUND_FLOWS)]

    flows = []
    for (source, destination), size in sized:
        narrowest = paths.capacity[paths.between(index[source], index[destination])].min()
        rate = float(narrowest) * size * draw.uniform(0.7, 1.3)
        flows.append(FlowRequest(source, destination, rate))
    flows.sort(key=lambda flow: -flow.rate_mbps)
    peak = plan(network, flows, max_segments=max_segments, seed=seed).max_utilization
    scale = WELL_SPREAD_PEAK / peak
    return distinguishable(
        [replace(x, rate_mbps=float(f"{x.rate_mbps * scale:.3g}")) for x in flows]
    )


def _has_one_path(paths: ShortestPaths, source: str, destination: str) -> bool:
    start, end = paths.ends(source, destination)
    hops = paths.next_hops(end)
    return all(len(hops[paths.tails[link]]) == 1 for link in paths.between(start, end))


def _with_a_second_way(network: Network, pairs: list[Pair]) -> list[Pair]:
    """The pairs that no single cable separates. No routing can relieve such a cable."""
    graph = nx.MultiGraph(
        (x.source, x.destination) for x in network.links if x.source < x.destination
    )
    graph.remove_edges_from(list(nx.bridges(graph)))
    part = {node: n for n, nodes in enumerate(nx.connected_components(graph)) for node in nodes}
    return [(one, other) for one, other in pairs if part[one] == part[other]]

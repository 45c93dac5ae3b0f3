"""Which IP routers to upgrade to SR, one after another.

The paper uses IDNS (Gang and others, 2018) without defining it, so this is our reading: grow one
connected SR domain, each time by the node that adds the most utility.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.algorithms.hybrid.utility import Solution, Utility
from sidestep.algorithms.view import idle_view
from sidestep.model import FlowRequest, Network
from sidestep.segments.shortest_paths import ShortestPaths

_EQUAL = 1e-5


def greedy_upgrades(
    network: Network, domain: Collection[str], requests: Sequence[FlowRequest], seed: int = 0
) -> Iterator[str]:
    """The nodes outside `domain`, in order of upgrade.

    A lone SR node can steer nothing, so gains are often equal. Then the node goes first at which
    the most demand could be diverted.
    """
    passing = _demand_passing(network, requests)
    rough = Utility(rounds=60, trials=4)  # Every candidate of every step takes a solution.
    domain = set(domain)
    while candidates := _frontier(network, domain):
        if domain:
            worth = [
                solve_with(network, domain | {name}, requests, rough, seed).utility
                for name in candidates
            ]
            enough = max(worth) * (1 - _EQUAL)
            candidates = [name for name, x in zip(candidates, worth, strict=True) if x >= enough]
        domain.add(chosen := max(candidates, key=passing.__getitem__))
        yield chosen


def random_upgrades(network: Network, domain: Collection[str], seed: int = 0) -> Iterator[str]:
    """The paper's point of comparison: any neighbour of the domain is as likely as another."""
    random, domain = np.random.default_rng(seed), set(domain)
    while candidates := _frontier(network, domain):
        domain.add(chosen := candidates[random.integers(len(candidates))])
        yield chosen


def with_domain(network: Network, domain: Collection[str]) -> Network:
    """The same network, where just these nodes know SR."""
    nodes = tuple(replace(node, ip_only=node.name not in domain) for node in network.nodes)
    return replace(network, nodes=nodes)


def solve_with(
    network: Network,
    domain: Collection[str],
    requests: Sequence[FlowRequest],
    algorithm: Utility,
    seed: int = 0,
) -> Solution:
    """What `algorithm` makes of the requests on the empty network, with this SR domain."""
    return algorithm.solve(requests, idle_view(with_domain(network, domain), seed))


def _frontier(network: Network, domain: set[str]) -> list[str]:
    """The domain's IP neighbours or, where it has none, all IP nodes."""
    ends = ({link.source, link.destination} for link in network.links)
    near = {name for pair in ends if pair & domain for name in pair}
    outside = [name for name in network.node_index if name not in domain]
    return [name for name in outside if name in near] or outside


def _demand_passing(network: Network, requests: Sequence[FlowRequest]) -> dict[str, float]:
    """The Mb/s that each node forwards on shortest paths."""
    paths, index = ShortestPaths(network), network.node_index
    passing = dict.fromkeys(index, 0.0)
    for request in requests:
        for link in paths.between(index[request.source], index[request.destination]):
            passing[network.links[link].source] += request.rate_mbps
    return passing

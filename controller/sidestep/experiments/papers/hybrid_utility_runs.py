"""Single runs of the hybrid paper's experiments.

The paper draws capacities and demands at random and gives no range. Both are drawn from 5 to 30
here, the range of its worked example. It has no limit on labels.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sidestep.algorithms.hybrid.upgrade import (
    greedy_upgrades,
    random_upgrades,
    solve_with,
    with_domain,
)
from sidestep.algorithms.hybrid.utility import Solution, Utility
from sidestep.algorithms.view import idle_view
from sidestep.experiments.generators import uniform
from sidestep.experiments.planning import plan
from sidestep.formats.topology import load_topology
from sidestep.model import FlowRequest, Network
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS, MOST_SEGMENTS

FLOWS = {"atlanta": 20, "nobel-germany": 25, "geant": 30}
RATES_MBPS = (5.0, 30.0)
SMALLEST_DOMAIN = 3
CASE_DOMAIN = 8
CASE_FLOWS = ((10, 13, 4), (4, 12, 6), (6, 10, 3), (4, 14, 4), (7, 5, 2))
"""Table 3: source, destination and a."""

LIMITED = f"utility, {DEFAULT_MAX_SEGMENTS} segments"
RANDOM = "utility, random nodes"
PUBLISHED = "paper's iteration"
FORESEEN = "utility, nodes chosen for these demands"
RIVALS = ("srlb", "balance", "shortest")

_EARLIER = 2**32  # Added to a seed, for demands that no other seed draws.


def case_study(seed: int) -> dict[str, Solution]:
    """Table 3's five flows on Atlanta with about half the nodes upgraded, by each iteration."""
    network = _network("atlanta", seed)
    requests = [
        FlowRequest(f"N{one}", f"N{other}", RATES_MBPS[1], utility_weight=weight)
        for one, other, weight in CASE_FLOWS
    ]
    requests = _limited(requests, MOST_SEGMENTS)
    domain = list(islice(greedy_upgrades(network, (), requests, seed), CASE_DOMAIN))
    return {
        method: solve_with(network, domain, requests, algorithm, seed)
        for method, algorithm in ((PUBLISHED, _published()), ("utility", Utility()))
    }


def deployment(name: str, stride: int, seed: int) -> dict[str, dict[int, float]]:
    """Each method's utility by the number of SR nodes, over `utility`'s with SR everywhere.

    Upgrades come ahead of the traffic, so nodes are chosen for one matrix and judged on another.
    """
    network = _network(name, seed)
    requests = _requests(network, FLOWS[name], seed)
    earlier = _requests(network, FLOWS[name], seed + _EARLIER)
    greedy, foreseen = (list(greedy_upgrades(network, (), x, seed)) for x in (earlier, requests))
    at_random = list(random_upgrades(network, (), seed))
    found: dict[str, dict[int, float]] = {}
    nodes = len(greedy)
    landmarks = {SMALLEST_DOMAIN, nodes // 2, nodes}
    for size in sorted({*range(SMALLEST_DOMAIN, nodes, stride), *landmarks}):
        # balance searches for longer than all the others together.
        rivals = [rival for rival in RIVALS if rival != "balance" or size in landmarks]
        utilities = _utilities(network, greedy[:size], requests, rivals, seed)
        for method, order in ((RANDOM, at_random), (FORESEEN, foreseen)):
            utilities[method] = solve_with(network, order[:size], requests, Utility(), seed).utility
        for method, utility in utilities.items():
            found.setdefault(method, {})[size] = utility
    most = found["utility"][nodes]
    return {key: {size: x / most for size, x in by_size.items()} for key, by_size in found.items()}


def fresh_matrices(count: int, seed: int) -> list[dict[str, float]]:
    """Each method's utility on new matrices, with 8 nodes of Atlanta chosen for another one."""
    network, flows = _network("atlanta", seed), FLOWS["atlanta"]
    order = greedy_upgrades(network, (), _requests(network, flows, seed), seed)
    domain = list(islice(order, CASE_DOMAIN))
    return [
        _utilities(network, domain, _requests(network, flows, draw), RIVALS, draw)
        for draw in range(seed + 1, seed + 1 + count)
    ]


def _utilities(
    network: Network,
    domain: list[str],
    requests: list[FlowRequest],
    rivals: Sequence[str],
    seed: int,
) -> dict[str, float]:
    """Each method's utility. The rivals choose no rates, so they get the best for their routes."""
    solution = solve_with(network, domain, requests, Utility(), seed)
    limited = solve_with(network, domain, _limited(requests, DEFAULT_MAX_SEGMENTS), Utility(), seed)
    found = {"utility": solution.utility, "bound": solution.bound, LIMITED: limited.utility}
    found[PUBLISHED] = solve_with(network, domain, requests, _published(), seed).utility
    hybrid = with_domain(network, domain)
    for rival in rivals:
        flows = plan(hybrid, requests, rival, seed=seed).flows
        rates = Utility().grant(flows, idle_view(hybrid))
        found[rival] = float(
            sum(x.request.utility_weight * np.log10(1 + rates[x.id]) for x in flows)
        )
    return found


def _published() -> Utility:
    """The paper's own iteration. It gives neither its learning rate nor its number of rounds."""
    return Utility(iteration="paper", rounds=1000)


def _network(name: str, seed: int) -> Network:
    network, random = load_topology(f"sndlib/{name}"), np.random.default_rng([seed, 1])
    capacity: dict[str, float] = {}
    for link in network.links:
        if link.id not in capacity:
            capacity[link.id] = capacity[network.opposite[link.id]] = random.uniform(*RATES_MBPS)
    links = [
        replace(link, capacity_mbps=capacity[link.id], weight=1 / capacity[link.id])
        for link in network.links
    ]
    return replace(network, links=tuple(links))


def _requests(network: Network, count: int, seed: int) -> list[FlowRequest]:
    weights = np.random.default_rng([seed, 2]).integers(1, 10, count, endpoint=True).tolist()
    return [
        replace(request, utility_weight=weight, max_segments=MOST_SEGMENTS)
        for request, weight in zip(uniform(network, count, RATES_MBPS, seed), weights, strict=True)
    ]


def _limited(requests: list[FlowRequest], max_segments: int) -> list[FlowRequest]:
    return [replace(request, max_segments=max_segments) for request in requests]

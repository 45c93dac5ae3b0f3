"""The link costs M + 2r under which the balanced traffic takes shortest paths (section III-C)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.symmetric.balancing import balance_traffic
from sidestep.algorithms.symmetric.demands import Demand, mirror
from sidestep.algorithms.symmetric.symmetric import DETOUR_PENALTY
from sidestep.algorithms.view import idle_view
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.segments.shortest_paths import Floats, Path, ShortestPaths


@dataclass(frozen=True, slots=True)
class LinkCosts:
    """The paper's whole result. `primal` is equation 1 and `dual` is equation 7."""

    paths: ShortestPaths
    cost: Floats
    """M + 2r for each link, over 2r: a link that is no bottleneck costs 1."""
    probabilities: dict[FlowRequest, dict[Path, float]]
    """Each two-way demand, with the selection probability of each of its paths."""
    peak: float
    primal: float
    dual: float


def link_costs(
    network: Network, requests: Sequence[FlowRequest], detour_penalty: float = DETOUR_PENALTY
) -> LinkCosts:
    """Solve (P) and (D) as the paper states them, for routers that follow costs and no labels.

    So there is no segment limit, and every node takes part. Each pair of nodes is one two-way
    demand, at the rate of its busier direction.
    """
    for link in network.links:
        if link.id not in network.opposite:
            raise InputError(f'link "{link.id}" is one-way; symmetric costs need both directions')
    nodes = tuple(replace(node, ip_only=False) for node in network.nodes)
    view = idle_view(replace(network, nodes=nodes))
    paths, users = view.paths, _two_way(requests)
    for user in users:
        if np.isinf(paths.distance[view.ends(user)]):
            raise InputError(f'there is no path from "{user.source}" to "{user.destination}"')
    if not users:
        raise InputError("no demand crosses a link, so there is nothing to balance")
    demands = [Demand(user, user.rate_mbps, user.rate_mbps) for user in users]
    balanced = balance_traffic(view, demands, detour_penalty)
    cost = (balanced.link_cost + balanced.link_cost[paths.opposite]) / 2
    load = np.zeros(len(cost))
    for user, split in zip(users, balanced.probabilities, strict=True):
        for path, probability in split.items():
            load[[*path, *mirror(paths, path)]] += user.rate_mbps * probability
    # The largest U that equations 8 and 12 allow is the distance from the source.
    potential = paths.distances_by(cost) * 2 * detour_penalty / paths.capacity.max()
    return LinkCosts(
        paths,
        cost,
        dict(zip(users, balanced.probabilities, strict=True)),
        peak=float((load / paths.capacity).max()),
        primal=balanced.objective,
        dual=sum(user.rate_mbps * potential.item(view.ends(user)) for user in users),
    )


def _two_way(requests: Sequence[FlowRequest]) -> list[FlowRequest]:
    mbps: dict[tuple[str, str], float] = defaultdict(float)
    for request in requests:
        mbps[request.source, request.destination] += request.rate_mbps
        mbps[request.destination, request.source] += request.rate_mbps * request.symmetric
    users: dict[frozenset[str], FlowRequest] = {}
    for (one, other), there in mbps.items():
        if one != other and (rate := max(there, mbps[other, one])):
            user = FlowRequest(one, other, rate, symmetric=True, max_segments=MOST_SEGMENTS)
            users.setdefault(frozenset((one, other)), user)
    return list(users.values())

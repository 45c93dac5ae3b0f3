"""The hybrid paper's example, and its problem solved by brute force and a general solver."""

import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from tests.networks import all_paths, fewest_segments, network_of, random_network, shortest_path


def figure_1():
    """Capacities that give Table 1 and the two path costs. Node 7 is on no path."""
    capacities = {"15": 15, "52": 20, "23": 15, "34": 30, "36": 15, "64": 20}
    capacities |= {"56": 10, "58": 5, "68": 10, "89": 20, "94": 15}
    cables = [(*ends, {"capacity_mbps": c, "weight": 1 / c}) for ends, c in capacities.items()]
    return network_of(cables, ip_only="149")


def random_hybrid(seed, most_nodes=7):
    network, draw = random_network(seed, most_nodes), random.Random(seed)
    nodes = tuple(replace(node, ip_only=draw.random() < 0.3) for node in network.nodes)
    return replace(network, nodes=nodes)


def allowable(network, source, destination, extra_hops=2, max_segments=3):
    """Algorithm 1 as the paper has it: list all paths, then strike out."""
    shortest = shortest_path(network, source, destination)

    def obeys(path):
        names = [source, *[link.destination for link in path]]
        inside = [at for at, name in enumerate(names) if not network.node(name).ip_only]
        if not inside or inside[-1] - inside[0] >= len(inside):
            return False
        first, last = inside[0], inside[-1]
        rest = shortest_path(network, names[last], destination)
        return path[:first] == shortest[:first] and path[last:] == rest

    return [
        path
        for path in all_paths(network, source, destination)
        if path == shortest
        or (
            obeys(path)
            and len(path) <= len(shortest) + extra_hops
            and fewest_segments(network, path) <= max_segments
        )
    ]


def best_utility_on(network, requests, paths):
    usage = np.array([[link in path for path in paths] for link in network.links], dtype=float)
    weight = np.array([request.utility_weight for request in requests])
    used = usage.any(axis=1)
    capacity = np.array([link.capacity_mbps for link in network.links])
    found = minimize(
        lambda x: (-weight @ np.log10(1 + x), -weight / (1 + x) / math.log(10)),
        np.zeros(len(paths)),
        jac=True,
        method="SLSQP",
        bounds=[(0, request.rate_mbps) for request in requests],
        constraints=LinearConstraint(usage[used], ub=capacity[used]),
        options={"ftol": 1e-10, "maxiter": 500},
    )
    return -found.fun


def exhaustive_utility(network, requests):
    options = [allowable(network, one.source, one.destination) for one in requests]
    return max(best_utility_on(network, requests, paths) for paths in product(*options))


def total_utility(flows):
    return sum(x.request.utility_weight * math.log10(1 + x.granted_mbps) for x in flows)

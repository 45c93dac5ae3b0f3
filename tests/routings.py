"""Small matrices, and every routing of them by brute force. It shares no code with Sidestep."""

import random
from dataclasses import replace
from itertools import product

import numpy as np

from sidestep.model import FlowRequest
from tests.networks import all_paths, fewest_segments, random_network, shortest_path


def small_matrix(seed, flows=4, constrained=False):
    """A network and requests. If `constrained`, they carry limits and some nodes are IP-only."""
    network, draw = random_network(seed, most_nodes=6), random.Random(seed)
    names = [node.name for node in network.nodes]
    requests = [
        FlowRequest(*draw.sample(names, 2), draw.randint(2, 12), id=f"f{number}", max_segments=3)
        for number in range(flows)
    ]
    if not constrained:
        return network, requests
    choices = [
        {"max_segments": 1},
        {"max_segments": 2},
        {"max_delay_ms": draw.randint(8, 16)},
        {"exclude": (draw.choice(network.links).id,)},
        {"exclude": (draw.choice(names),)},
        {"symmetric": True},
        {"can_divert": False},
    ]
    if seed % 2:
        nodes = tuple(replace(node, ip_only=draw.random() < 0.25) for node in network.nodes)
        network = replace(network, nodes=nodes)
    return network, [replace(request, **draw.choice(choices)) for request in requests]


def way_back(network, path):
    return tuple(network.link(network.opposite[link.id]) for link in reversed(path))


def can_be_steered(network, path):
    """No IP-only node lies between the first and the last departure from plain IP routing."""
    end = path[-1].destination
    off = [at for at, x in enumerate(path) if shortest_path(network, x.source, end)[0] != x]
    between = path[off[0] : off[-1] + 1] if off else ()
    return not any(network.node(n).ip_only for x in between for n in (x.source, x.destination))


def keeps_constraints(network, request, path):
    """Whether the links of `path` respect the request's segment limit, delay and exclusions."""
    touched = {name for link in path for name in (link.id, link.source, link.destination)}
    return (
        touched.isdisjoint(request.exclude)
        and sum(link.delay_ms for link in path) <= (request.max_delay_ms or float("inf"))
        and fewest_segments(network, tuple(path)) <= request.max_segments
    )


def allowed_paths(network, request):
    if not request.can_divert:
        return [shortest_path(network, request.source, request.destination)]
    allowed = []
    for path in all_paths(network, request.source, request.destination):
        ways = [path, way_back(network, path)] if request.symmetric else [path]
        steerable = all(can_be_steered(network, way) for way in ways)
        if steerable and keeps_constraints(network, request, path):
            allowed.append(path)
    return allowed


def use_of(network, request, path):
    """The utilisation that one request adds to each link."""
    crossed = path + way_back(network, path) if request.symmetric else path
    return np.array([request.rate_mbps * (x in crossed) / x.capacity_mbps for x in network.links])


def links_of(network, flow):
    return tuple(map(network.link, flow.routes[0].links))


def every_routing(network, requests):
    """Each choice of one allowed path per request that has any, with its peak."""
    options = [
        [(p, use_of(network, one, p)) for p in allowed_paths(network, one)] for one in requests
    ]
    for choice in product(*filter(None, options)):
        yield [path for path, _ in choice], sum(use for _, use in choice).max()

"""Engines with load on them, and random requests, for the tests of algorithms."""

import random
from itertools import pairwise

from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest


def engine_with(network, algorithm, loads=None, max_segments=3, seed=0, **settings):
    """`loads` maps paths such as "A-B-C" to the Mb/s of a flow that is already on them."""
    chosen = create_algorithm(algorithm, settings)
    engine = Engine(network, chosen, max_segments=max_segments, seed=seed)
    for path, rate in (loads or {}).items():
        nodes = path.split("-")
        route = engine.view().along(engine.paths.positions(map("-".join, pairwise(nodes))))
        engine.put(Flow(FlowRequest(nodes[0], nodes[-1], rate, id=path), "active", (route,)))
    return engine


def path_of(flow):
    """As "A-B-C", or the reason why there is none."""
    return "-".join(flow.routes[0].path) if flow.routes else flow.reason


def random_request(network, draw: random.Random, **fields):
    """A request that has each kind of constraint now and then."""
    source, destination = draw.sample(list(network.node_index), 2)
    others = [*(network.node_index.keys() - {source, destination}), *network.link_index]
    return FlowRequest(
        source,
        destination,
        draw.choice([1, 3, 4.5, 8, 12]),
        max_segments=draw.choice([1, 2, 3, 3, 5]),
        max_delay_ms=draw.choice([None, None, 8, 15]),
        exclude=tuple(draw.sample(sorted(others), draw.choice([0, 0, 1, 2]))),
        **fields,
    )

"""What the tests of the engine on routers share."""

import math
import random
from dataclasses import replace

import pytest

from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest, Segment
from tests.networks import network_of
from tests.routers import Routers

SQUARE = network_of("A-B B-D A-C C-D", capacity_mbps=10, delay_ms=1)


def engine_on(network, algorithm="balance", **options):
    return Engine(network, create_algorithm(algorithm), live=True, **options)


def listed(text):
    return tuple(Segment(link=x) if "-" in x else Segment(node=x) for x in text.split())


def list_of(flow):
    (segments,) = {route.segments for route in flow.routes}
    return " ".join(x.node or x.link for x in segments)


def paths_of(flow):
    return {"".join(route.path): route.share for route in flow.routes}


def without(network, *link_ids):
    return replace(network, links=[x for x in network.links if x.id not in link_ids])


def assert_load_is_the_routers(engine):
    expected = Routers(engine.network).load(engine.flows.values())
    assert engine.load.reserved.tolist() == pytest.approx(expected, abs=1e-12)


def some_requests(network, seed, count, rates=(1, 4, 8, 14)):
    draw, names = random.Random(seed), list(network.node_index)
    for at in range(count):
        yield FlowRequest(
            *draw.sample(names, 2),
            draw.choice(rates),
            f"r{at}",
            max_segments=draw.choice([1, 2, 3, 3]),
            max_delay_ms=draw.choice([None, None, 9, 15]),
            exclude=draw.sample(list(network.link_index), draw.choice([0, 0, 2])),
        )


def meets(routers, request, segments):
    return (
        0 < len(segments) <= request.max_segments
        and routers.shares(request.source, segments).keys().isdisjoint(request.exclude)
        and routers.slowest(request.source, segments) <= (request.max_delay_ms or math.inf)
    )

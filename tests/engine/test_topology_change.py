import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest
from sidestep.algorithms.registry import create_algorithm
from sidestep.algorithms.shortest import Shortest
from sidestep.engine.engine import Engine
from sidestep.engine.what_if import Scenario, WhatIf
from tests.networks import fewest_segments, follow, network_of, random_network, shortest_path

SQUARE = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def busy_engine(seed, most_mbps):
    network, draw = random_network(seed, most_nodes=6), random.Random(seed)
    engine = Engine(network, create_algorithm("balance"), max_segments=2)
    for _ in range(25):
        ends, rate = draw.sample(list(network.node_index), 2), draw.uniform(0, most_mbps)
        kind = draw.choice([{}, {}, {"symmetric": True}, {"can_divert": False}])
        engine.admit(FlowRequest(*ends, rate, **kind))
    return engine, draw


def loaded_by(network, flow):
    there = [link for route in flow.routes for link in route.links]
    return there + [network.opposite[link] for link in there if flow.request.symmetric]


def can_stay(network, flow):
    (route,), request = flow.routes, flow.request
    if (
        not set(route.links)
        <= (network.opposite if request.symmetric else network.link_index).keys()
    ):
        return False
    path = tuple(map(network.link, route.links))
    if not request.can_divert:
        return path == shortest_path(network, request.source, request.destination)
    return fewest_segments(network, path) <= request.max_segments


@pytest.mark.parametrize("seed", range(30))
def test_after_any_change_just_the_flows_that_cannot_stay_are_down_and_the_rest_are_right(seed):
    engine, draw = busy_engine(seed, 2)
    whole = engine.network
    for _ in range(5):
        links = [x for x in whole.links if draw.random() > 0.1]
        links = [replace(x, weight=draw.randint(1, 3)) if draw.random() < 0.1 else x for x in links]
        network, before = replace(whole, links=links), dict(engine.flows)

        down = engine.switch_network(network)

        assert down == [x.id for x in before.values() if not (x.routes and can_stay(network, x))]
        for flow in engine.flows.values():
            for route in flow.routes:
                path = follow(network, flow.request.source, route.segments)
                assert tuple(link.id for link in path) == before[flow.id].routes[0].links
                assert len(route.segments) == fewest_segments(network, tuple(path))
        for link, reserved in zip(network.links, engine.load.reserved, strict=True):
            crossing = [x for x in engine.flows.values() if link.id in loaded_by(network, x)]
            assert engine.flows_on(link.id) == [flow.id for flow in crossing]
            assert reserved == pytest.approx(sum(flow.reserved_mbps for flow in crossing))
        engine.retry_down()


@pytest.mark.parametrize("seed", range(10))
def test_a_ranked_failure_is_what_cutting_the_cable_does_in_a_full_network(seed):
    engine, _ = busy_engine(seed, 9)
    network, trial = engine.network, WhatIf(engine.copy(), engine.network, Scenario())
    for cable in trial.cables():
        cut, _ = busy_engine(seed, 9)
        left = [x for x in network.links if x.id not in (cable, network.opposite[cable])]
        cut.set_network(replace(network, links=left))
        active = [x for x in cut.flows.values() if x.routes]
        moved = sum(x.routes[0].links != engine.flows[x.id].routes[0].links for x in active)
        failure = trial.failure_of(cable)
        assert (failure.moved, failure.down) == (moved, len(cut.flows) - len(active))
        assert failure.max_utilization == cut.peak()


def test_a_narrowed_link_is_relieved_flow_by_flow_whatever_happens_in_between():
    network = network_of("A-B A-C C-B", capacity_mbps=10)
    engine = Engine(network, create_algorithm("balance"))
    for name in "abcd":
        flow = engine.admit(FlowRequest("A", "B", 2, name, exclude=["C"]))
        engine.put(replace(flow, request=replace(flow.request, exclude=())))
    narrow = [replace(x, capacity_mbps=3) if x.id == "A-B" else x for x in network.links]
    assert engine.switch_network(replace(network, links=narrow)) == []
    assert next(engine.relieve()) == "d"
    steps = engine.relieve()
    assert next(steps) == "c"
    engine.release("b")
    assert (list(steps), engine.flows_on("A-B")) == ([], ["a"])


def test_the_index_stays_right_after_more_routes_have_come_and_gone_than_it_keeps():
    engine = Engine(network_of("A-B B-C " * 40), create_algorithm("shortest"))
    flow, stayer = (engine.admit(FlowRequest("A", "C", 1)) for _ in range(2))
    for first in range(0, 160, 4):
        for second in range(2, 160, 4):
            engine.put(replace(flow, routes=(engine.view().along([first, second]),)))
    on_links = {x: engine.flows_on(x) for x in engine.network.link_index if engine.flows_on(x)}
    assert on_links == {
        **{link: [stayer.id] for link in ("A-B", "B-C")},
        **{link: [flow.id] for link in ("A-B~40", "B-C~40")},
    }


def test_a_change_of_weights_keeps_a_flows_path_with_new_segments():
    engine = Engine(SQUARE, Shortest())
    (before,) = engine.admit(FlowRequest("A", "D", 1, id="f")).routes
    engine.set_network(
        replace(SQUARE, links=(replace(SQUARE.links[0], weight=2), *SQUARE.links[1:]))
    )
    (after,) = engine.flows["f"].routes
    assert after.links == before.links and (len(before.segments), len(after.segments)) == (1, 2)


def test_a_flow_that_cannot_divert_returns_to_the_shortest_path():
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "B", 1, can_divert=False))
    engine.set_network(network_of("B-D A-C C-D", capacity_mbps=10))
    assert engine.flows[flow.id].routes[0].path == ("A", "C", "D", "B")
    engine.set_network(SQUARE)
    assert engine.flows[flow.id].routes[0].path == ("A", "B")


def test_flows_leave_a_link_that_has_narrowed_only_as_far_as_they_must_and_can():
    engine = Engine(SQUARE, Shortest())
    ids = [engine.admit(FlowRequest("A", "B", 3, algorithm="mha")).id for _ in range(3)]

    def hops_with(capacity):
        links = [replace(x, capacity_mbps=capacity) if x.id == "A-B" else x for x in SQUARE.links]
        engine.set_network(replace(SQUARE, links=tuple(links)))
        return [len(engine.flows[name].routes[0].links) for name in ids]

    assert hops_with(7) == [1, 1, 3]
    engine.admit(FlowRequest("C", "D", 4))
    assert hops_with(2) == [1, 3, 3]


@pytest.mark.parametrize(("left", "free"), [("A-C C-D B-D", 10), ("A-B B-D", 6)])
def test_a_link_may_fail_while_a_change_can_still_be_undone(left, free):
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "D", 4))
    with engine.undoable(flow.id):
        engine.amend(replace(flow.request, exclude=("B",)))
        engine.set_network(network_of(left, capacity_mbps=10))
        assert engine.view().free[engine.network.link_index["B-D"]] == free

"""What becomes of flows on routers when links, weights, SIDs or label depths change."""

import random
from dataclasses import replace

import pytest

from sidestep.model import FlowRequest
from tests.engine.routed.bench import (
    SQUARE,
    assert_load_is_the_routers,
    engine_on,
    list_of,
    listed,
    meets,
    some_requests,
    without,
)
from tests.networks import network_of
from tests.routers import Routers, random_routers, routed


@pytest.mark.parametrize("seed", range(12))
def test_flows_stay_sound_and_reported_through_any_change_of_topology(seed):
    whole, draw = random_routers(seed), random.Random(seed)
    engine = engine_on(whole)
    for request in some_requests(whole, seed, 12, rates=[1, 3, 6]):
        engine.admit(replace(request, algorithm=draw.choice(["balance", "shortest", "mha"])))
    for _ in range(6):
        before, _ = dict(engine.flows), engine.take_changes()
        links = [replace(x, weight=draw.choice([x.weight] * 5 + [2])) for x in whole.links]
        network = without(replace(whole, links=links), draw.choice(whole.links).id)
        parts = [*network.node_index, *network.link_index]
        network = routed(network, draw.sample(parts, 3), msd=draw.choice([None, None, 2]))
        engine.set_network(network)
        routers, changes = Routers(network), engine.take_changes()
        assert_load_is_the_routers(engine)
        assert engine.peak() <= 1 + 1e-9
        for name, flow in engine.flows.items():
            request, old = flow.request, before[name]
            assert name in changes or flow.routes == old.routes
            if flow.routes:
                assert meets(routers, request, flow.routes[0].segments)
                assert len(flow.routes[0].segments) <= (network.nodes[0].msd or 3)
            if request.algorithm == "mha" and old.routes:
                assert len(flow.routes) <= 1
                ends = request.source, request.destination
                if old.routes[0].links in routers.single_paths(*ends, request.max_segments):
                    assert flow.routes[0].links == old.routes[0].links


def test_when_an_equal_path_appears_a_single_path_gets_a_new_list_and_plain_routing_spreads():
    engine = engine_on(without(routed(SQUARE), "C-D"))
    for name in ("mha", "shortest", "balance"):
        assert list_of(engine.admit(FlowRequest("A", "D", 2, name, algorithm=name))) == "D"
    engine.take_changes()
    engine.set_network(routed(SQUARE))
    assert [list_of(flow) for flow in engine.flows.values()] == ["B D", "D", "D"]
    assert engine.take_changes().keys() == engine.flows.keys()
    assert_load_is_the_routers(engine)


def test_a_spread_flow_keeps_its_list_after_a_failure_only_where_there_is_room():
    detour = [(*x, {}) for x in ("AB", "BD", "AC", "CD")] + [("A", "D", {"weight": 5})]
    network = routed(network_of(detour, capacity_mbps=10))
    engine = engine_on(network)
    for name in "xy":
        engine.adopt(FlowRequest("A", "D", 7, name), listed("D"))
    engine.set_network(without(network, "C-D"))
    assert [list_of(flow) for flow in engine.flows.values()] == ["D", "A-D"]


def test_a_lower_label_depth_reroutes_what_exceeds_it_and_binds_the_rest():
    engine = engine_on(routed(SQUARE))
    engine.adopt(FlowRequest("A", "D", 4, "long"), listed("B D"))
    engine.adopt(FlowRequest("A", "D", 4, "short"), listed("D"))
    engine.set_network(routed(SQUARE, msd=1))
    assert [(list_of(x), x.request.max_segments) for x in engine.flows.values()] == [("D", 1)] * 2

import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest, InputError
from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.engine.what_if import Scenario, WhatIf
from tests.networks import all_paths, network_of, random_network


def engine_with(cables, *requests, algorithm="balance"):
    engine = Engine(network_of(cables, capacity_mbps=10), create_algorithm(algorithm))
    assert all(engine.admit(request).status == "active" for request in requests)
    return engine


def ask(engine, known=None, rank=False, **scenario):
    trial = WhatIf(engine.copy(), known or engine.network, Scenario(**scenario))
    return trial.document(map(trial.failure_of, trial.cables() if rank else ()))


def loads(answer):
    return {link["id"]: link["load_mbps"] for link in answer["links"] if link["load_mbps"]}


def test_a_link_fails_with_its_cable_and_without_its_parallel_twin():
    engine = engine_with("A-B A-B", FlowRequest("A", "B", 4), FlowRequest("B", "A", 3))
    answer = ask(engine, fail=["B-A"])
    assert [link["status"] for link in answer["links"]] == ["down", "down", "up", "up"]
    assert loads(answer) == {"A-B~2": 4, "B-A~2": 3}


def test_a_failed_node_ends_its_own_flows_and_the_others_go_round():
    ends = ["AD", "AB", "BB", "CD"]
    engine = engine_with("A-B B-D A-C C-D", *(FlowRequest(*pair, 2, pair) for pair in ends))
    answer = ask(engine, fail=["B"], add=[FlowRequest("B", "B", 1, "new")])
    assert [(flow["id"], flow["status"], flow["reason"]) for flow in answer["flows"]] == [
        ("AD", "active", None),
        ("AB", "down", "B has failed"),
        ("BB", "down", "B has failed"),
        ("new", "rejected", "B has failed"),
    ]
    assert loads(answer) == {"A-C": 2, "C-D": 4}


def test_what_a_flow_sends_goes_by_the_shortest_path_once_it_is_down():
    flows = FlowRequest("A", "D", 7, "video"), FlowRequest("A", "D", 7, "backup")
    engine = engine_with("A-B B-D A-C C-D", *flows)
    engine.measure({}, {"video": 6.5, "backup": 6})
    answer = ask(engine, fail=["A-C"])
    assert [(flow["id"], flow["status"]) for flow in answer["flows"]] == [("backup", "down")]
    assert loads(answer) == {"A-B": 13, "B-D": 13}
    assert loads(ask(engine, fail=["A"])) == {}


def test_scaling_multiplies_reserved_measured_and_unrequested_traffic_where_it_is():
    engine = engine_with("A-B B-C A-C", FlowRequest("A", "B", 4), FlowRequest("B", "C", 1))
    engine.measure({"B-C": 2, "C-A": 0.5}, {"f2": 2})
    answer = ask(engine, scale=3)
    assert loads(answer) == {"A-B": 12, "B-C": 6, "C-A": 1.5}
    assert (answer["max_utilization_before"], answer["max_utilization"]) == (0.4, 1.2)
    assert answer["flows"] == []
    assert engine.load.total.sum() == 6.5


def test_added_flows_are_not_scaled_and_need_room_and_an_id_of_their_own():
    engine = engine_with("A-B", FlowRequest("A", "B", 2))
    added = [FlowRequest("A", "B", 5), FlowRequest("A", "B", 2, "f2")]
    answer = ask(engine, scale=2, add=added)
    assert [(x["id"], x["status"]) for x in answer["flows"]] == [
        ("f3", "active"),
        ("f2", "rejected"),
    ]
    assert loads(answer) == {"A-B": 9}
    with pytest.raises(InputError, match='already has the id "f1"'):
        ask(engine, add=[FlowRequest("A", "B", 1, "f1")])


def test_elastic_flows_are_reported_with_their_final_rates():
    answer = ask(engine_with("A-B", algorithm="utility"), add=[FlowRequest("A", "B", 10)] * 2)
    assert [flow["granted_mbps"] for flow in answer["flows"]] == pytest.approx([5, 5], abs=0.1)


def test_a_link_that_is_down_already_may_be_named_and_is_not_ranked():
    engine = engine_with("A-B B-C", FlowRequest("A", "C", 1))
    answer = ask(engine, network_of("A-B B-C A-C"), fail=["A-C"], rank=True)
    assert answer["flows"] == []
    assert [failure["fail"] for failure in answer["ranking"]] == [["A-B"], ["B-C"]]


def test_a_cable_of_which_one_direction_is_left_is_ranked():
    network = network_of("A-B")
    engine = Engine(replace(network, links=network.links[1:]), create_algorithm("shortest"))
    assert [failure["fail"] for failure in ask(engine, network, rank=True)["ranking"]] == [["B-A"]]


@pytest.mark.parametrize("scale", [-1, 1001, float("nan")])
def test_a_scale_out_of_range_is_refused(scale):
    with pytest.raises(InputError, match="scale must be between 0 and 1000"):
        Scenario(scale=scale)


@pytest.mark.parametrize("seed", range(15))
def test_the_ranking_counts_the_flows_that_brute_force_finds_cut_off_or_displaced(seed):
    network, draw = random_network(seed, most_nodes=6), random.Random(seed)
    engine = Engine(network, create_algorithm("balance"), max_segments=8)
    for _ in range(8):
        engine.admit(FlowRequest(*draw.sample(list(network.node_index), 2), draw.random()))
    flows = dict(engine.flows)

    ranking = ask(engine, rank=True)["ranking"]

    assert len(ranking) == len(network.links) / 2
    for failure in ranking:
        cable = {failure["fail"][0], network.opposite[failure["fail"][0]]}
        hit = [x.request for x in flows.values() if cable.intersection(x.routes[0].links)]
        cut_off = sum(
            all(cable & {x.id for x in way} for way in all_paths(network, r.source, r.destination))
            for r in hit
        )
        assert (failure["down"], failure["moved"]) == (cut_off, len(hit) - cut_off)
        assert failure["max_utilization"] == ask(engine, fail=failure["fail"])["max_utilization"]
    badness = [(failure["down"], failure["max_utilization"]) for failure in ranking]
    assert badness == sorted(badness, reverse=True)
    assert engine.flows == flows

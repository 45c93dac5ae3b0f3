"""What every registered algorithm owes its users, checked without Sidestep's own checks."""

import random
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from sidestep import FlowRequest, Link, Network, Node, plan, simulate
from sidestep.algorithms.registry import algorithm_names
from tests.networks import all_paths, follow, network_of, random_network
from tests.routings import keeps_constraints
from tests.scenarios import engine_with, path_of, random_request

pytestmark = pytest.mark.parametrize("algorithm", algorithm_names())

# The engine turns a bad answer into a refusal, which would hide it from the other checks.
FAULT = re.compile("failed:|faulty answer")
BROKEN_CONSTRAINT = re.compile("the route that .* chose")


def instance(seed):
    network, draw = random_network(seed), random.Random(seed)
    requests = [
        random_request(
            network,
            draw,
            arrival=number // 2 / 4,
            holding=draw.choice([None, 0.25, 1]),
            symmetric=draw.random() < 0.2,
            can_divert=draw.random() < 0.9,
        )
        for number in range(14)
    ]
    return network, requests


def assert_sound(network, result):
    for flow in result.flows:
        request = flow.request
        if flow.status != "active":
            assert flow.reason
            assert not FAULT.search(flow.reason)
            if BROKEN_CONSTRAINT.search(flow.reason):
                paths = all_paths(network, request.source, request.destination)
                assert not any(keeps_constraints(network, request, path) for path in paths)
            continue
        assert sum(route.share for route in flow.routes) == pytest.approx(1)
        for route in flow.routes:
            links = [network.link(name) for name in route.links]
            assert (route.path[0], route.path[-1]) == (request.source, request.destination)
            assert [(link.source, link.destination) for link in links] == list(pairwise(route.path))
            assert follow(network, request.source, route.segments) == links
            assert len(route.segments) <= request.max_segments
            assert keeps_constraints(network, request, links)


def load_of(network, flows):
    load = Counter()
    for flow in flows:
        for route in flow.routes:
            back = [network.opposite[link] for link in route.links if flow.request.symmetric]
            for link in (*route.links, *back):
                load[link] += flow.reserved_mbps * route.share
    return load


def test_simulated_routes_keep_every_constraint_and_repeat_with_the_seed(algorithm):
    accepted = 0
    for seed in range(8):
        network, requests = instance(seed)
        result = simulate(network, requests, algorithm, seed=seed)
        assert_sound(network, result)
        assert result == simulate(network, requests, algorithm, seed=seed)
        assert result.max_utilization <= 1 + 1e-9
        accepted += result.accepted
    assert accepted > 8 * 14 / 4


def test_no_link_is_ever_over_capacity(algorithm):
    for seed in range(8, 12):
        network, requests = instance(seed)
        heavy = [replace(one, rate_mbps=2 * one.rate_mbps, holding=None) for one in requests]
        result = simulate(network, heavy, algorithm)
        load = load_of(network, result.flows)
        assert all(load[link.id] <= link.capacity_mbps + 1e-6 for link in network.links)
        assert [link.load_mbps for link in result.links] == pytest.approx(
            [load[link.id] for link in network.links]
        )


def test_planned_routes_keep_every_constraint_and_repeat_with_the_seed(algorithm):
    for seed in range(12, 16):
        network, requests = instance(seed)
        result = plan(network, requests, algorithm, seed=seed)
        assert_sound(network, result)
        assert result == plan(network, requests, algorithm, seed=seed)
        assert result.accepted
        assert (result.lower_bound or 0) <= result.max_utilization + 1e-9


def test_no_route_is_proposed_that_ip_only_nodes_could_not_follow(algorithm):
    for seed in range(16, 19):
        network, requests = instance(seed)
        network = replace(
            network, nodes=(replace(network.nodes[0], ip_only=True), *network.nodes[1:])
        )
        for method in (simulate, plan):
            assert_sound(network, method(network, requests, algorithm))


@pytest.mark.parametrize("method", [simulate, plan])
def test_a_host_that_cannot_divert_stays_on_the_shortest_path(algorithm, method):
    network = network_of("A-B B-D A-C C-D D-E", delay_ms=1)
    result = method(network, [FlowRequest("A", "D", 20, can_divert=False)] * 4, algorithm)
    assert [path_of(flow) for flow in result.flows] == ["A-B-D"] * 4


@pytest.mark.parametrize("method", [simulate, plan])
def test_odd_requests_on_a_one_way_link_and_an_island_are_answered(algorithm, method):
    network = Network(tuple(map(Node, "ABC")), (Link("A-B", "A", "B"),))
    requests = [
        FlowRequest(*ends, rate)
        for ends, rate in (("AB", 0), ("AB", 5), ("AA", 5), ("BA", 5), ("AC", 5))
    ]
    result = method(network, [*requests, FlowRequest("A", "B", 5, symmetric=True)], algorithm)
    assert [flow.status for flow in result.flows] == ["active"] * 3 + ["rejected"] * 3
    assert_sound(network, replace(result, flows=result.flows[3:]))
    assert method(network, [], algorithm).flows == ()


def test_an_algorithm_follows_a_change_of_topology(algorithm):
    engine = engine_with(network_of("A-B B-D A-C C-D D-E", delay_ms=1), algorithm)
    for ends in ("AD", "BE", "EA"):
        assert engine.admit(FlowRequest(*ends, 5)).status == "active"
    engine.set_network(network_of("F-A E-D D-C C-A", delay_ms=1))
    engine.advance(1.0)
    assert path_of(engine.admit(FlowRequest("A", "D", 5))) == "A-C-D"

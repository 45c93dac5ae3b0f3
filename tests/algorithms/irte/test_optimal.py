import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest, InputError, load_topology, plan
from sidestep.experiments.generators import uniform
from tests.networks import network_of, random_network
from tests.routings import allowed_paths, every_routing
from tests.scenarios import engine_with, path_of, random_request


@pytest.mark.parametrize("seed", range(25))
def test_a_plan_has_the_peak_that_brute_force_finds_and_proves_it(seed):
    network, draw = random_network(seed), random.Random(seed)
    drawn = [random_request(network, draw) for _ in range(12)]
    requests = [
        replace(one, symmetric=not one.exclude and draw.random() < 0.3)
        for one in drawn
        if allowed_paths(network, one)
    ][:6]
    best = min(peak for _, peak in every_routing(network, requests))
    result = plan(network, requests, "optimal")
    assert result.rejected == 0
    assert (result.max_utilization, result.lower_bound) == pytest.approx((best, best), rel=1e-5)


def test_a_plan_finds_the_partition_that_largest_first_misses():
    requests = [FlowRequest("S", "T", rate) for rate in (30, 30, 20, 20, 20)]
    assert plan(network_of("S-T S-a a-T"), requests, "optimal").max_utilization == 0.6


def test_flows_that_the_peak_does_not_depend_on_stay_on_their_shortest_path():
    requests = [FlowRequest("T", "x", 90), *[FlowRequest("S", "T", 10)] * 3]
    result = plan(network_of("S-T S-a a-T T-x"), requests, "optimal")
    assert [path_of(flow) for flow in result.flows] == ["T-x", "S-T", "S-T", "S-T"]


def test_when_time_runs_out_every_flow_has_a_route_and_nothing_is_claimed():
    network = load_topology("zoo/Bellcanada")
    result = plan(network, uniform(network, 60, (3, 8)), "optimal", time_limit=1e-9)
    assert result.rejected == 0
    assert result.lower_bound is None


def test_a_matrix_beyond_the_limit_is_refused():
    network = load_topology("zoo/Bellcanada")
    with pytest.raises(InputError, match="500,000 demands x links"):
        plan(network, uniform(network, 4000, (3, 8)), "optimal")


@pytest.mark.parametrize("seed", range(30))
def test_one_request_gets_the_lowest_bottleneck_and_then_the_least_weight(seed):
    network, draw = random_network(seed), random.Random(seed)
    load = {link.id: draw.choice([0, 2, 4]) for link in network.links}
    engine = engine_with(network, "optimal")
    engine.measure(load, {})
    request = replace(random_request(network, draw), rate_mbps=5)

    def rank(path):
        return max((load[x.id] + 5) / x.capacity_mbps for x in path), sum(x.weight for x in path)

    ours = [rank([*map(network.link, route.links)]) for route in engine.admit(request).routes]
    assert ours == sorted(map(rank, allowed_paths(network, request)))[:1]

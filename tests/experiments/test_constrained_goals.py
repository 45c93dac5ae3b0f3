"""Random mixes of the planning options, on demands with every kind of constraint."""

import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest, Link, Network, Node, plan, schedule
from tests.networks import network_of
from tests.routings import small_matrix

pytestmark = pytest.mark.usefixtures("counted_time")


def worst(result):
    return result.worst_utilization or result.max_utilization


def options_for(network, requests, seed):
    draw = random.Random(seed)
    ecmp = not network.hybrid and draw.random() < 0.5
    requests = [replace(x, symmetric=x.symmetric and not ecmp) for x in requests]
    return requests, {
        "ecmp": ecmp,
        "survive": draw.choice([None, "links", "nodes"]),
        "max_moves": draw.choice([None, 1, 2]),
        "split": 0 if network.hybrid else draw.choice([0, 2]),
        "level": draw.random() < 0.5,
        "time_limit": 0.05,
    }


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_carries_what_shortest_paths_do_and_is_no_worse(seed):
    network, requests = small_matrix(seed, flows=8, constrained=True)
    requests, options = options_for(network, requests, seed)
    result = plan(network, requests, **options)
    plain = plan(network, requests, "shortest", ecmp=options["ecmp"], survive=options["survive"])
    assert [flow.status for flow in result.flows] == [flow.status for flow in plain.flows]
    assert (result.lower_bound or 0) <= worst(result) * (1 + 1e-9) <= worst(plain) * (1 + 2e-9)
    assert (result.moved or 0) <= (options["max_moves"] or 0)


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_a_schedule_carries_what_shortest_paths_do_through_a_window(seed):
    network, requests = small_matrix(seed, flows=8, constrained=True)
    requests, options = options_for(network, requests, seed)
    series = [requests, requests[2:], [replace(x, rate_mbps=13 - x.rate_mbps) for x in requests]]
    windows = {1: [network.links[-1].id]}
    result = schedule(network, series, windows=windows, online=seed % 4 == 0, **options)
    plain = schedule(network, series, "shortest", windows=windows, ecmp=options["ecmp"])
    for ours, theirs, demands in zip(result.steps, plain.steps, series, strict=True):
        refused = {x.id for x in theirs.flows if x.status != "active"}
        assert {x.id for x in ours.flows[: len(demands)] if x.status != "active"} <= refused


@pytest.mark.parametrize("ecmp", [False, True])
@pytest.mark.parametrize("survive", ["links", "nodes"])
@pytest.mark.parametrize(
    "network",
    [
        Network([Node("A"), Node("B")], []),
        Network([Node("A"), Node("B")], [Link("one", "A", "B"), Link("other", "A", "B")]),
        network_of("A-B B-C C-A X-Y"),
    ],
    ids=["no links", "one-way", "apart"],
)
def test_odd_networks_and_idle_demands_are_planned(network, survive, ecmp):
    options = {"survive": survive, "ecmp": ecmp, "split": 1, "level": True, "time_limit": 0.02}
    odd = [FlowRequest("A", "A", 5), FlowRequest("B", "A", 0)]
    assert worst(plan(network, [], **options)) == worst(plan(network, odd, **options)) == 0
    series = [odd, [], [*odd, FlowRequest("A", "B", 50)]]
    for more in ({}, {"max_moves": 1}, {"online": True}):
        assert schedule(network, series, **options, **more).max_utilization <= 0.5

"""Flows of higher priority displace lower ones, which return when they can."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from sidestep import FlowRequest
from sidestep.engine.what_if import Scenario, WhatIf
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def test_lower_flows_move_before_any_goes_down():
    engine = engine_with(DIAMOND, "balance")
    low = [engine.admit(FlowRequest("A", "D", 4)) for _ in "12"]
    assert engine.admit(FlowRequest("A", "D", 9, priority=7)).status == "rejected"
    high = engine.admit(FlowRequest("A", "D", 9, priority=6))
    (other,) = {"A-B-D", "A-C-D"} - {path_of(high)}
    assert [path_of(engine.flows[flow.id]) for flow in low] == [other, other]


@pytest.mark.parametrize("seed", range(30))
def test_the_fewest_of_the_lowest_go_down_and_return_by_themselves(seed):
    draw = random.Random(seed)
    engine = engine_with(network_of("A-B B-C", capacity_mbps=20), "balance")
    for priority in sorted(draw.choices([2, 5, 7], k=12)):
        ends = draw.choice(["AB", "BC", "AC"])
        engine.admit(FlowRequest(*ends, draw.randint(1, 7), priority=priority))
    before, rate = dict(engine.flows), draw.randint(5, 16)

    def frees_enough(gone):
        staying = [x for x in before.values() if x not in gone]
        loads = (
            sum(x.reserved_mbps for x in staying if y in x.routes[0].links) for y in ("A-B", "B-C")
        )
        return max(loads) + rate <= 20

    def harm(gone):
        return -min((flow.request.priority for flow in gone), default=9), len(gone)

    lower = [flow for flow in before.values() if flow.request.priority > 2]
    sets = (x for size in range(len(lower) + 1) for x in combinations(lower, size))
    least = min(map(harm, filter(frees_enough, sets)), default=None)
    flow = engine.admit(FlowRequest("A", "C", rate, "high", priority=2))
    down = [before[name] for name in engine.down_flows()]
    assert (harm(down) if flow.routes else None) == least
    assert all(engine.flows[x.id].displaced_by == "high" for x in down)
    engine.release("high")
    assert engine.flows == before


def test_a_victim_displaces_lower_flows_in_turn_and_stays_out_while_a_higher_one_is_in_its_way():
    demands = [FlowRequest("A", "D", 8, priority=3), FlowRequest("A", "C", 8, exclude="B")]
    demands += [FlowRequest("A", "B", 5, exclude="C", priority=0)] * 2
    engine = engine_with(DIAMOND, "balance")
    middle, low, first, _ = (engine.admit(demand).id for demand in demands)
    assert (path_of(engine.flows[middle]), engine.flows[low].displaced_by) == ("A-C-D", middle)
    engine.admit(replace(demands[0], id="top", priority=1))
    engine.put(replace(engine.flows[middle], displaced_by=first))
    engine.release(first)
    assert engine.flows[middle].displaced_by == "f4"


def test_after_a_failure_the_higher_flow_gets_the_room():
    engine = engine_with(DIAMOND, "balance")
    engine.admit(FlowRequest("A", "D", 8, "low"))
    (route,) = engine.admit(FlowRequest("A", "D", 8, "high", priority=0)).routes
    changed = WhatIf(engine.copy(), DIAMOND, Scenario([route.links[0]])).changed
    assert {x.id: (x.status, x.displaced_by) for x in changed} == {
        "low": ("down", "high"),
        "high": ("active", None),
    }

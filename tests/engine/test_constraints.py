"""Waypoints, explicit routes, tags and disjoint groups, against brute force."""

import random
from dataclasses import replace
from itertools import combinations, product

import pytest

from sidestep import FlowRequest, InputError, plan, simulate
from sidestep.algorithms.registry import algorithm_names, create_algorithm
from sidestep.engine.engine import Engine
from sidestep.engine.optimize import search, snapshot
from sidestep.engine.waves import waves
from sidestep.engine.what_if import Scenario, WhatIf
from sidestep.segments.encoding import encode
from sidestep.segments.repair import bypasses
from tests.constraints import broken_constraint, draw_constraints, marked, shared
from tests.networks import all_paths, network_of, random_network

# The shortest path from S to T, over a and b, touches every other.
TRAP = network_of(
    [(*x, {}) for x in ("Sa", "ab", "bT")] + [(*x, {"weight": 3}) for x in ("Sb", "aT")],
    capacity_mbps=10,
)
DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def engine_of(network, algorithm="balance"):
    return Engine(network, create_algorithm(algorithm))


def paths_of(flow):
    return ["".join(route.path) for route in flow.routes]


def allowed_paths(engine, request):
    """By trying every path. The encoder has a brute-force test of its own."""
    for path in all_paths(engine.network, request.source, request.destination):
        links = [link.id for link in path]
        fits = len(encode(engine.paths, engine.paths.positions(links))) <= request.max_segments
        roomy = all(link.capacity_mbps >= request.rate_mbps for link in path)
        if fits and roomy and not broken_constraint(engine.network, request, links):
            yield links


def draw_request(draw, network, **terms):
    ends = draw.sample(list(network.node_index), 2)
    terms |= {"max_segments": draw.randint(1, 4), **draw_constraints(draw, network)}
    return FlowRequest(*ends, draw.choice([1, 1, 15]), **terms)


@pytest.mark.parametrize("seed", range(4))
def test_a_request_is_routed_exactly_when_some_path_suits_it(seed):
    draw, outcomes = random.Random(seed), set()
    for number in range(40):
        engine = engine_of(network := marked(random_network(100 * seed + number), draw))
        for _ in range(8):
            flow = engine.decide(request := draw_request(draw, network))
            allowed = list(allowed_paths(engine, request))
            assert (flow.status == "active") == bool(allowed), (request, flow.reason)
            assert all(list(route.links) in allowed for route in flow.routes)
            outcomes.add((flow.status, bool(request.via)))
    assert len(outcomes) == 4


@pytest.mark.parametrize("by", ["link", "node", "risk"])
def test_a_pair_is_routed_exactly_when_two_disjoint_paths_suit_it(by):
    draw, outcomes = random.Random(by), set()
    for number in range(250):
        engine = engine_of(network := marked(random_network(number, 8), draw))
        one, other = (draw_request(draw, network, disjoint_group="g", disjoint_by=by) for _ in "12")
        if number % 2:
            one = replace(one, via=(), require_tags=(), max_segments=3)
            other = replace(one, rate_mbps=other.rate_mbps)
        if (first := engine.admit(one)).status != "active":
            continue
        second = engine.admit(other)
        pairs = product(allowed_paths(engine, one), list(allowed_paths(engine, other)))
        exists = [list(pair) for pair in pairs if not shared(network, by, *pair)]
        assert (second.status == "active") == bool(exists), (number, second.reason)
        taken = [list(flow.routes[0].links) for flow in engine.flows.values()]
        assert taken in exists if exists else engine.flows == {first.id: first}
        outcomes.add((second.status, engine.flows[first.id] == first))
    assert len(outcomes) == 3  # Refused, admitted, and admitted by moving the first.


@pytest.mark.parametrize("algorithm", algorithm_names())
def test_every_algorithm_keeps_every_constraint_through_changes(algorithm):
    draw = random.Random(algorithm)
    engine = engine_of(whole := marked(random_network(11, 8), draw), algorithm)
    for step in range(60):
        group = draw.choice([None, "link", "node", "risk"])
        terms = {"disjoint_group": group, "disjoint_by": group or "link"}
        engine.admit(draw_request(draw, whole, priority=draw.choice([0, 4, 7]), **terms))
        if step % 5 == 4 and engine.flows:
            engine.release(draw.choice(list(engine.flows)))
            kept = draw.sample(marked(whole, draw).links, len(whole.links) - 1)
            engine.set_network(replace(whole, links=tuple(kept)))
        network, active = engine.network, [x for x in engine.flows.values() if x.routes]
        for flow in active:
            assert not any(broken_constraint(network, flow.request, x.links) for x in flow.routes)
        for one, other in combinations(active, 2):
            if (by := one.request.disjoint_group) and by == other.request.disjoint_group:
                for ours, theirs in product(one.routes, other.routes):
                    assert not shared(network, by, ours.links, theirs.links)
        assert engine.algorithm.overbooks() or engine.peak() <= 1 + 1e-9
    assert engine.flows


@pytest.mark.parametrize("algorithm", algorithm_names())
def test_the_shortest_path_does_not_block_a_pair_and_a_waypoint_is_passed(algorithm):
    pair = [FlowRequest("S", "T", 1, disjoint_group="g", max_segments=4)] * 2
    flows = simulate(TRAP, [*pair, FlowRequest("S", "T", 1, via=["b", "a"])], algorithm).flows
    assert sorted(map(paths_of, flows)) == [["SaT"], ["SbT"], ["SbaT"]]


@pytest.mark.parametrize(
    ("by", "cables", "cause"),
    [
        ("link", "A-B B-C A-C C-D", "the cable C-D"),
        ("node", "A-B B-C A-C C-D C-E E-D", "the node C"),
        ("risk", "A-B B-D A-C C-D", "the risk duct"),
    ],
)
def test_a_refusal_names_what_both_would_need(by, cables, cause):
    network = network_of(cables)
    links = [replace(x, risks=["duct"] * (x.id in ("B-D", "C-A"))) for x in network.links]
    pair = [FlowRequest("A", "D", 1, disjoint_group="g", disjoint_by=by)] * 2
    _, second = simulate(replace(network, links=links), pair).flows
    assert second.reason.endswith(f"two of them need {cause}")


@pytest.mark.usefixtures("counted_time")
def test_an_explicit_route_is_never_moved_and_is_down_while_it_is_broken():
    engine = engine_of(DIAMOND)
    for name in "xy":
        route = {"path": list("ABD"), "links": ["A-B", "B-D"]}
        engine.admit(FlowRequest("A", "D", 4, name, routes=[route]))
    assert search(snapshot(engine), time_limit=0.05).moves == []
    assert "needs 4 Mb/s on A-B" in engine.admit(replace(engine.flows["x"].request, id="z")).reason
    engine.set_network(replace(DIAMOND, links=DIAMOND.links[2:]))
    assert engine.flows["x"].reason == "its route is broken at A-B"
    engine.set_network(DIAMOND)
    assert paths_of(engine.flows["x"]) == ["ABD"]


def test_the_optimiser_moves_a_member_of_a_group_only_to_where_the_others_are_not():
    engine = engine_of(network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10), "shortest")
    engine.admit(FlowRequest("A", "D", 5, "large", disjoint_group="g"))
    engine.admit(FlowRequest("A", "D", 0.1, "small", disjoint_group="g"))
    engine.admit(FlowRequest("A", "D", 4, "pinned", can_divert=False))
    ((move,),) = waves(engine, search(snapshot(engine), time_limit=60).moves, 9)
    assert (move.new.id, paths_of(move.new)) == ("large", ["AEFD"])


def test_a_plan_goes_round_what_is_prescribed():
    demands = [FlowRequest("S", "T", 3, disjoint_group="g")] * 2
    demands += [FlowRequest("a", "b", 2, routes="a > S > b (25%); a > b (75%)")]
    flows = plan(TRAP, [*demands, FlowRequest("a", "b", 1, via="T")]).flows
    assert sorted(map(paths_of, flows)) == [["SaT"], ["SbT"], ["aSb", "ab"], ["aTb"]]


def test_a_high_priority_does_not_excuse_another_kind_of_disjointness():
    demands = [FlowRequest("A", "D", 1, disjoint_group="g")] * 2
    other = FlowRequest("B", "C", 1, disjoint_group="g", disjoint_by="node", priority=0)
    statuses = [flow.status for flow in simulate(DIAMOND, [*demands, other]).flows]
    assert statuses == ["active", "active", "rejected"]


@pytest.mark.parametrize(
    "text", ["A>B>D", "A -> B -> D (100%)", "A \u203a B \u203a D", "A,B,D", "A;B;D"]
)
def test_a_route_may_be_written_in_the_usual_ways(text):
    assert [route.path for route in FlowRequest("A", "D", 1, routes=text).routes] == [tuple("ABD")]


def test_risks_fail_as_one_are_ranked_and_planned_for_and_a_bypass_avoids_them():
    ways = network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10)
    network = replace(
        ways, links=[replace(x, risks=["duct"] * (x.id in ("A-B", "A-C"))) for x in ways.links]
    )
    assert [x.id for x in bypasses(ways)["B-A"]] == ["B-D", "D-C", "C-A"]
    assert [x.id for x in bypasses(network)["B-A"]] == ["B-D", "D-F", "F-E", "E-A"]
    engine, demands = engine_of(network), [FlowRequest("A", "D", 6)] * 2
    for demand in demands:
        engine.admit(demand)
    trial = WhatIf(engine, network, Scenario())
    assert [x for x in trial.cables() if trial.failure_of(x).down] == ["duct"]
    planned = plan(network, demands, survive="risks")
    assert (planned.worst_failure, planned.worst_utilization) == ("duct", 1.2)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"routes": "A > D"}, "no link leads from A to D"),
        ({"routes": [{"links": ["A-B", "C-D"]}]}, "gap between A-B and C-D"),
        ({"routes": "A > B"}, "does not lead from A to D"),
        ({"routes": "A > B > A > C > D"}, "has a loop"),
        ({"routes": "A > B > D (50%)"}, "add up to 1"),
        ({"routes": [{"segments": [{"node": "D"}]}]}, "a plan for ECMP"),
        ({"routes": "A > B > D", "exclude": "B"}, "exclude rules out"),
        ({"routes": "A > B > D", "via": "C"}, "does not pass C"),
        ({"via": ["B", "A"]}, "come to A twice"),
        ({"via": ["D", "B"]}, "come to D twice"),
        ({"via": "A-B", "exclude": "B"}, "exclude rules out"),
        ({"via": "X"}, 'via: no node or link "X"'),
        ({"avoid_tags": "gold"}, 'no tag "gold"'),
        ({"avoid_tags": "x", "require_tags": "x"}, "both required and avoided"),
        ({"disjoint_by": "node"}, "needs a disjoint_group"),
        ({"priority": 8}, "between 0 and 7"),
    ],
)
def test_constraints_that_cannot_hold_are_refused_with_the_cause(terms, cause):
    with pytest.raises(InputError, match=cause):
        simulate(DIAMOND, [FlowRequest("A", "D", 1, **terms)])

"""The engine on routers, which split node segments evenly and lack some SIDs."""

import math
import random
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from sidestep import plan
from sidestep.algorithms.hop_limited import hop_limited_paths
from sidestep.algorithms.registry import algorithm_names, create_algorithm
from sidestep.algorithms.trails import Trails
from sidestep.engine.engine import Engine
from sidestep.engine.load import COUNTER_LAG_SECONDS
from sidestep.engine.moves import still_valid
from sidestep.engine.optimize import make_room, search, snapshot
from sidestep.engine.replan import replan
from sidestep.model import Flow, FlowRequest, InputError, Route, Segment
from sidestep.model.constraints import checked
from tests.networks import network_of
from tests.routers import Routers, random_routers, routed
from tests.segment_lists import cases_of, every_list, fill, meshed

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


def doubles_back(routers, source, segments):
    walks = [walk for walk, _ in routers.paths(source, segments)]
    return any(len({source, *(x.destination for x in walk)}) <= len(walk) for walk in walks)


def meets(routers, request, segments):
    return (
        0 < len(segments) <= request.max_segments
        and routers.shares(request.source, segments).keys().isdisjoint(request.exclude)
        and routers.slowest(request.source, segments) <= (request.max_delay_ms or math.inf)
    )


@pytest.mark.parametrize("seed", range(6))
def test_any_list_loads_the_links_as_routers_split_it_and_its_slowest_path_comes_first(seed):
    network = random_routers(seed)
    engine, routers = engine_on(network), Routers(network)
    for segments in routers.lists("n0", "n2", 3):
        flow = engine.admit(FlowRequest("n0", "n2", 70, "x", max_segments=1, segments=segments))
        assert engine.load.reserved.tolist() == pytest.approx(routers.load([flow]), abs=1e-12)
        walks = {tuple(x.id for x in walk) for walk, _ in routers.paths("n0", segments)}
        assert {route.links for route in flow.routes} <= walks
        delay = sum(network.link(x).delay_ms for x in flow.routes[0].links)
        assert delay == routers.slowest("n0", segments)


def test_a_billion_equal_paths_are_summed_up_by_a_few():
    network = routed(network_of(" ".join(f"n{at}-n{at + 1} " * 2 for at in range(30))))
    engine = engine_on(network, "shortest")
    assert len(engine.admit(FlowRequest("n0", "n30", 8)).routes) <= 60
    assert sorted(engine.load.reserved) == [0] * 60 + [4] * 60


@pytest.mark.parametrize("seed", range(16))
def test_the_searches_find_just_the_paths_that_a_short_enough_list_yields_alone(seed):
    network = random_routers(seed)
    view, routers, draw = engine_on(network).view(), Routers(network), random.Random(seed)
    everywhere = np.ones(len(network.links), bool)
    for source, destination in draw.sample(list(permutations(network.node_index, 2)), 6):
        request = FlowRequest(source, destination, 0, max_segments=draw.randint(1, 3))
        fewest = routers.single_paths(source, destination, request.max_segments)
        trails = [x.links for x in Trails(view, request, everywhere).lightest(1000)]
        for found in (trails, hop_limited_paths(view, request, everywhere, 99)):
            assert {x.links: len(x.segments) for x in map(view.along, found)} == fewest
        cost = {x.id: draw.randint(1, 20) for x in network.links}
        via = draw.choice(sorted(network.node_index.keys() - {source, destination}))
        for more, holds in [
            ({}, lambda links: True),
            ({"max_delay_ms": 12}, lambda links: sum(x.delay_ms for x in links) <= 12),
            ({"via": [via]}, lambda links, via=via: via in [x.source for x in links]),
        ]:
            route = view.cheapest(replace(request, **more), np.array([*cost.values()], float))
            costs = {x: sum(map(cost.get, x)) for x in fewest if holds([*map(network.link, x)])}
            assert (route and costs[route.links]) == min(costs.values(), default=None)


def test_a_loop_is_not_cut_where_the_shorter_path_has_no_list():
    cables = [(*x, {}) for x in ("SX", "XW", "XT", "SY", "YT")]
    network = routed(network_of(cables), without=["X", "S-X", "X-T"])
    cost = np.array([9.0 if "Y" in x.id else 1.0 for x in network.links])
    route = engine_on(network).view().cheapest(FlowRequest("S", "T", 1), cost)
    assert route.path == ("S", "Y", "T")


@pytest.mark.parametrize("name", sorted({*algorithm_names()} - {"balance", "shortest"}))
def test_an_algorithm_of_single_paths_gets_a_list_that_yields_only_its_path(name):
    admitted = 0
    for seed in range(4):
        network = random_routers(seed)
        engine, routers = engine_on(network, name), Routers(network)
        for request in some_requests(network, seed, 5, rates=[1]):
            flow = engine.admit(request)
            if flow.status == "rejected":
                assert not any(x in flow.reason for x in ("chose", "failed", "faulty"))
                continue
            admitted += 1
            (route,) = flow.routes
            ((walk, _),) = routers.paths(request.source, route.segments)
            assert tuple(x.id for x in walk) == route.links
            assert meets(routers, request, route.segments)
        assert_load_is_the_routers(engine)
    assert admitted >= 4


@pytest.mark.parametrize("seed", range(16))
def test_balance_takes_the_list_that_costs_least_with_its_spread(seed):
    network = random_routers(seed)
    engine, routers = engine_on(network), Routers(network)
    capacity = np.array([x.capacity_mbps for x in network.links])
    for request in some_requests(network, seed, 12):
        before = np.array(routers.load(engine.flows.values())) / capacity
        peak, costs = max(before.max(), request.rate_mbps / capacity.max()), {}
        for segments in routers.lists(request.source, request.destination, request.max_segments):
            shares = routers.shares(request.source, segments)
            after = before + [shares[x.id] * request.rate_mbps for x in network.links] / capacity
            if meets(routers, request, segments) and after.max() <= 1 + 1e-12:
                costs[segments] = (np.exp(6 * after / peak) - np.exp(6 * before / peak)).sum()
        onward = {x: costs[x] for x in costs if not doubles_back(routers, request.source, x)}
        flow, costs = engine.admit(request), onward or costs
        assert (flow.status == "active") == bool(costs)
        if costs:
            best = [x for x in costs if costs[x] <= min(costs.values()) * (1 + 1e-9)]
            assert flow.routes[0].segments in [x for x in best if len(x) == min(map(len, best))]
        else:
            assert "found no route" not in flow.reason
    assert_load_is_the_routers(engine)


@pytest.mark.parametrize(
    "how", [{}, {"algorithm": "shortest"}, {"algorithm": "iaco", "can_divert": False}]
)
def test_a_flow_wider_than_any_path_fits_on_two_equal_ones(how):
    flow = engine_on(routed(SQUARE)).admit(FlowRequest("A", "D", 15, **how))
    assert (list_of(flow), paths_of(flow)) == ("D", {"ABD": 0.5, "ACD": 0.5})


@pytest.mark.parametrize("how", [{"via": ["C"]}, {"routes": "A > C > D"}])
def test_a_prescribed_path_gets_an_exact_list(how):
    request = checked(FlowRequest("A", "D", 5, **how), SQUARE)
    assert list_of(engine_on(routed(SQUARE)).admit(request)) == "C D"
    assert list_of(engine_on(routed(SQUARE, without=["C"])).admit(request)) == "A-C D"


def test_a_list_doubles_back_only_where_no_other_has_room():
    wide = [replace(x, capacity_mbps=10 if x.id == "A-B" else 50) for x in SQUARE.links]
    engine = engine_on(routed(replace(SQUARE, links=wide)))
    engine.admit(FlowRequest("A", "C", 40, can_divert=False))
    assert len(engine.decide(FlowRequest("A", "B", 9)).routes) == 1
    assert paths_of(engine.decide(FlowRequest("A", "B", 12)))["ABDB"] == 0.5


def test_a_disjoint_pair_takes_one_of_the_equal_paths_each():
    engine = engine_on(routed(SQUARE))
    for name in "xy":
        engine.admit(FlowRequest("A", "D", 5, name, disjoint_group="pair"))
    assert sorted(map(list_of, engine.flows.values())) == ["B D", "C D"]


def test_a_flow_too_wide_for_one_path_spreads_elsewhere_to_let_its_disjoint_peer_in():
    network = routed(network_of("A-B A-B B-D B-D A-C A-C C-D C-D", capacity_mbps=10))
    engine = engine_on(network)
    engine.admit(FlowRequest("A", "D", 15, "wide", disjoint_group="pair"))
    engine.admit(FlowRequest("A", "D", 15, "bound", disjoint_group="pair", exclude=["C"]))
    assert [list_of(flow) for flow in engine.flows.values()] == ["C D", "B D"]


@pytest.mark.parametrize(
    ("network", "how", "reason"),
    [
        ({}, {"rate_mbps": 25}, "the widest segment list within 3 segments has room for 20 (A-B)"),
        (
            {},
            {"rate_mbps": 15, "algorithm": "mha"},
            "single path within 3 segments has room for 10",
        ),
        ({}, {"max_delay_ms": 1}, "the fastest segment list with room within 3 segments takes 2"),
        ({}, {"exclude": ["B", "C"]}, "avoids B, C; more segments would not help"),
        ({}, {"routes": "A > B > D; A > C > D"}, "this network cannot split a flow"),
        ({}, {"algorithm": "round-robin"}, "this network cannot split a flow"),
        ({"msd": 1}, {"exclude": ["B"]}, "1 segment avoids B; A can push only 1 label"),
        ({"msd": 1}, {"algorithm": "iaco"}, "A can push only 1 label"),
        ({"without": ["D", "B-D", "C-D"]}, {}, "B-D has no adjacency SID, and D no node SID"),
        ({"without": ["C", "A-C"]}, {"via": ["C"]}, "A-C has no adjacency SID, and C no node SID"),
        ({"without": ["C", "A-C"]}, {"routes": "A > C > D"}, "A-C has no adjacency SID"),
    ],
)
def test_a_refusal_names_its_cause(network, how, reason):
    request = checked(replace(FlowRequest("A", "D", 1), **how), SQUARE)
    assert reason in engine_on(routed(SQUARE, **network)).admit(request).reason


@pytest.mark.parametrize("seed", range(8))
def test_optimize_reaches_the_lowest_peak_of_any_lists(seed):
    network = random_routers(seed)
    engine, routers = engine_on(network, "shortest", admission=False), Routers(network)
    for request in some_requests(network, seed, 3):
        engine.admit(replace(request, max_segments=2))
    options = [
        [
            np.array(routers.load([replace(flow, routes=(Route((), (), segments),))]))
            for segments in routers.lists(flow.request.source, flow.request.destination, 2)
            if meets(routers, flow.request, segments)
        ]
        for flow in engine.flows.values()
    ]
    lowest = min((sum(x) / engine.paths.capacity).max() for x in product(*options))
    proposal = search(snapshot(engine), time_limit=30)
    for move in proposal.moves:
        assert still_valid(engine, move)
        assert meets(routers, move.new.request, move.new.routes[0].segments)
        engine.put(move.new)
    assert_load_is_the_routers(engine)
    assert engine.peak() == pytest.approx(proposal.after) == pytest.approx(lowest, rel=2e-3)
    assert proposal.lower_bound <= lowest * (1 + 1e-9)


@pytest.mark.parametrize("name", ["balance", "shortest"])
@pytest.mark.parametrize("ecmp", [False, True])
def test_a_plan_for_routers_has_their_splits_and_only_their_sids(name, ecmp):
    network = routed(SQUARE, without=["B", "A-B", "C"])
    requests = [FlowRequest("A", "D", 8), FlowRequest("A", "C", 2), FlowRequest("A", "B", 1)]
    result = plan(network, requests, name, ecmp=ecmp, time_limit=0.1)
    assert {flow.status for flow in result.flows} == {"active"}
    assert result.max_utilization == pytest.approx(max(Routers(network).load(result.flows)) / 10)


def test_split_is_refused_by_name():
    with pytest.raises(InputError, match="leave out split"):
        search(snapshot(engine_on(routed(SQUARE))), split=1)


@pytest.mark.parametrize("survive", ["links", "nodes"])
@pytest.mark.parametrize("seed", range(3))
def test_optimize_for_failures_reaches_the_lowest_peak_after_routers_reconverge(seed, survive):
    network, (pinned, *requests) = meshed(seed)
    engine = engine_on(routed(network), "shortest", admission=False)
    for request in (replace(pinned, can_divert=False), *requests):
        engine.admit(request)
    cases = cases_of(network, True, survive)

    def loads(request, lists):
        return [fill(network, cases, [(request.source, request.rate_mbps, x)]) for x in lists]

    options = [loads(x, every_list(network, x)) for x in requests]
    options.append(loads(pinned, [[{"node": pinned.destination}]]))
    start = sum(x[0] for x in options)
    allowed = [x for x in map(sum, product(*options)) if x[0].max() <= max(1, start[0].max())]
    before, after = search(snapshot(engine), time_limit=30, survive=survive).worst
    assert before.utilization == pytest.approx(start.max())
    assert after.utilization == pytest.approx(min(x.max() for x in allowed), rel=2e-3)


def test_balance_still_spreads_and_steers_where_the_table_of_shares_would_be_too_large(monkeypatch):
    monkeypatch.setattr("sidestep.segments.share_costs._MOST_SHARES", 0)
    engine = engine_on(routed(SQUARE))
    assert list_of(engine.admit(FlowRequest("A", "D", 2))) == "D"
    engine.measure({"A-B": 9}, {})
    assert list_of(engine.admit(FlowRequest("A", "D", 4))) == "C D"
    assert "the widest segment list" in engine.admit(FlowRequest("A", "D", 9)).reason


def test_a_spread_flow_moves_to_make_room():
    engine = engine_on(routed(SQUARE))
    engine.admit(FlowRequest("A", "D", 8, "spread"))
    assert make_room(engine, FlowRequest("A", "B", 9, max_segments=1)).status == "active"
    assert list_of(engine.flows["spread"]) == "C D"


def test_another_algorithms_plan_puts_spread_flows_on_exact_lists():
    engine = engine_on(routed(SQUARE))
    for name in "xy":
        engine.admit(FlowRequest("A", "D", 6, name))
    moves = replan(engine.copy(), "optimal", 10).moves
    assert sorted(list_of(move.new) for move in moves) == ["B D", "C D"]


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


@pytest.mark.parametrize("text", ["D", "B D", "A-B B-D", "B A D"])
@pytest.mark.parametrize("with_links", [False, True])
def test_a_restart_changes_no_list(text, with_links):
    flow = engine_on(routed(SQUARE)).adopt(FlowRequest("A", "D", 4), listed(text))
    stored = [replace(route, path=()) for route in flow.routes]
    routes = stored if with_links else [Route((), (), listed(text))]
    engine = engine_on(routed(SQUARE))
    engine.restore(Flow(flow.request, "active", tuple(routes)))
    assert engine.flows[flow.id] == flow
    assert list_of(flow) == text


@pytest.mark.parametrize(
    ("text", "how", "outcome"),
    [
        ("B D", {"rate_mbps": 15}, "D"),
        ("B D", {"exclude": ["B"]}, "C D"),
        ("B D", {"can_divert": False}, "D"),
        ("D", {"via": ["C"]}, "C D"),
        ("B", {}, "D"),
        ("B-D", {}, "D"),
        ("", {}, "D"),
    ],
)
def test_a_reported_list_that_does_not_serve_is_replaced(text, how, outcome):
    request = replace(FlowRequest("A", "D", 4), **how)
    assert list_of(engine_on(routed(SQUARE)).adopt(request, listed(text))) == outcome


def test_an_adopted_policy_is_not_crowded_out_by_its_own_traffic_and_is_down_without_a_route():
    engine = engine_on(routed(SQUARE))
    engine.measure({"A-B": 9, "B-D": 9}, {})
    assert list_of(engine.adopt(FlowRequest("A", "D", 9), listed("B D"))) == "B D"
    flow = engine.adopt(FlowRequest("A", "D", 30, "wide"), listed("D"))
    assert (engine.down_flows(), flow.reason[:13]) == (["wide"], "needs 30 Mb/s")


def test_nothing_moves_an_undelegated_policy_and_it_is_down_while_its_list_is_broken():
    network = routed(SQUARE, msd=1)
    engine = engine_on(network)
    flow = engine.admit(FlowRequest("A", "D", 12, "own", segments=listed("A-B D")))
    assert engine.admit(FlowRequest("A", "B", 5, priority=0)).status == "rejected"
    assert not search(snapshot(engine)).moves
    assert not replan(engine.copy(), "optimal", 10).moves
    engine.set_network(replace(network, links=[replace(x, capacity_mbps=5) for x in network.links]))
    assert engine.flows == {"own": flow}
    engine.set_network(without(network, "B-D"))
    assert paths_of(engine.flows["own"]) == {"ABACD": 1}
    engine.set_network(without(network, "A-B"))
    assert engine.flows["own"].reason == "its segment list is broken at A-B"
    engine.set_network(network)
    assert engine.flows == {"own": flow}
    astray = engine.admit(FlowRequest("A", "D", 1, segments=listed("B")))
    assert (astray.status, astray.reason) == ("down", "its segment list ends at B and not at D")


@pytest.mark.parametrize("lag", [0, 5])
def test_a_lagging_counter_shows_neither_more_nor_less_unrequested_traffic_than_there_is(lag):
    engine = engine_on(routed(SQUARE))
    engine.adopt(FlowRequest("A", "D", 4, "x"), listed("B D"))
    engine.measure({"A-B": 7, "B-D": 4}, {})
    engine.adopt(FlowRequest("A", "D", 4, "x"), listed("C D"))
    for second in range(2 * int(COUNTER_LAG_SECONDS)):
        engine.advance(second)
        links = {"A-B": 7, "B-D": 4} if second < lag else {"A-B": 3, "A-C": 4, "C-D": 4}
        engine.measure(links, {})
        load = {
            x: mbps for x, mbps in zip(SQUARE.link_index, engine.load.total, strict=True) if mbps
        }
        assert load == {"A-B": 3, "A-C": 4, "C-D": 4}
    engine.measure({"B-D": 4}, {})
    assert engine.load.unrequested.sum() == 4

"""Requests on routers, which split node segments evenly and lack some SIDs."""

import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from sidestep.algorithms.hop_limited import hop_limited_paths
from sidestep.algorithms.registry import algorithm_names
from sidestep.algorithms.trails import Trails
from sidestep.model import FlowRequest
from sidestep.model.constraints import checked
from tests.engine.routed.bench import (
    SQUARE,
    assert_load_is_the_routers,
    engine_on,
    list_of,
    meets,
    paths_of,
    some_requests,
)
from tests.networks import network_of
from tests.routers import Routers, random_routers, routed


def doubles_back(routers, source, segments):
    walks = [walk for walk, _ in routers.paths(source, segments)]
    return any(len({source, *(x.destination for x in walk)}) <= len(walk) for walk in walks)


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


def test_balance_still_spreads_and_steers_where_the_table_of_shares_would_be_too_large(monkeypatch):
    monkeypatch.setattr("sidestep.segments.share_costs._MOST_SHARES", 0)
    engine = engine_on(routed(SQUARE))
    assert list_of(engine.admit(FlowRequest("A", "D", 2))) == "D"
    engine.measure({"A-B": 9}, {})
    assert list_of(engine.admit(FlowRequest("A", "D", 4))) == "C D"
    assert "the widest segment list" in engine.admit(FlowRequest("A", "D", 9)).reason

from dataclasses import replace
from itertools import permutations

import networkx as nx
import pytest

from sidestep.algorithms.antlbr.antlbr import AntLbr
from sidestep.algorithms.antlbr.ants import Ants
from sidestep.algorithms.antlbr.colonies import Tables
from sidestep.algorithms.antlbr.walk import RequestWalker, Walker
from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.experiments.simulation import simulate
from sidestep.formats.topology import load_topology
from sidestep.model import FlowRequest
from tests.networks import all_paths, fewest_segments, network_of, random_network

DELAYS = {"AB": 5, "BZ": 5, "AC": 10, "CZ": 10, "AZ": 50}
THREE_WAYS = network_of([(*ends, {"delay_ms": delay}) for ends, delay in DELAYS.items()])


def run(engine, seconds):
    for _ in range(seconds):
        engine.advance(engine.now + 1)
    return engine


def ask(engine, **fields):
    flow = engine.decide(FlowRequest("A", "Z", 1, **fields))
    return "".join(flow.routes[0].path) if flow.routes else flow.reason


def queue_on(engine, link, delay_ms):
    engine.delay_ms = engine.paths.delay.copy()
    engine.delay_ms[engine.network.link_index[link]] = delay_ms


def test_a_backward_ant_teaches_each_node_its_delay_to_every_later_one():
    """The paper's Figure 1 (20 ms from 2 to 4, 6 ms from 4 to 6) and Corollary 2."""
    view = Engine(network_of("1-2 2-4 4-6"), AntLbr()).view()
    tables = Tables(AntLbr()._rules)
    ants = Ants(Walker(view, [9, 0, 20, 0, 6, 0]), tables, exploration=0)
    ants.backward(view.paths.positions(["1-2", "2-4", "4-6"]))
    learnt = {
        (one + other): colony.mean
        for (i, one), (j, other) in permutations(enumerate("1246"), 2)
        for colony in tables.between(i, j)
    }
    assert learnt == {"46": 6, "24": 20, "26": 26, "12": 9, "14": 29, "16": 35}


def test_without_scouts_a_flow_is_admitted_only_by_what_ants_have_learnt():
    engine = Engine(THREE_WAYS, AntLbr(scouts=0))
    assert "no ant found a path that fast" in ask(engine, max_delay_ms=10)
    run(engine, 3)
    assert ask(engine, max_delay_ms=10) == ask(engine) == "ABZ"
    assert "the fastest path with room within 3 segments takes 10" in ask(engine, max_delay_ms=9)


def test_the_trail_of_a_congested_path_lingers_then_evaporates_and_later_returns():
    engine = run(Engine(THREE_WAYS, AntLbr(scouts=0), live=True), 10)
    queue_on(engine, "B-Z", 30)
    assert ask(run(engine, 1)) == "ABZ"
    assert ask(run(engine, 15)) == "ACZ"
    queue_on(engine, "B-Z", 5)
    assert ask(run(engine, 5)) == "ABZ"


@pytest.mark.parametrize("seconds_of_learning", [0, 10])
def test_a_measured_queue_moves_an_antlbr_flow_at_once_and_defeats_lpr(seconds_of_learning):
    outcomes = []
    for name in ("antlbr", "lpr"):
        engine = run(Engine(THREE_WAYS, create_algorithm(name), live=True), seconds_of_learning)
        flow = engine.admit(FlowRequest("A", "Z", 1, max_delay_ms=25))
        assert flow.routes[0].path == tuple("ABZ")
        queue_on(engine, "B-Z", 30)
        outcomes.append([route.path for route in engine.decide(flow.request).routes])
    assert outcomes == [[tuple("ACZ")], []]


def test_requests_that_arrive_together_feel_each_other_and_use_paths_that_mpr_lacks():
    demands = [FlowRequest("A", "Z", rate) for rate in (99, 0.5, 99.5, 60)]
    flows = simulate(THREE_WAYS, demands, "antlbr").flows
    assert ["".join(flow.routes[0].path) for flow in flows] == ["ABZ", "ACZ", "ACZ", "AZ"]
    assert simulate(THREE_WAYS, demands, create_algorithm("mpr", {"paths": 2})).rejected == 1


def test_trails_do_not_outlive_a_change_of_topology():
    engine = run(Engine(THREE_WAYS, AntLbr()), 5)
    engine.set_network(replace(THREE_WAYS, links=THREE_WAYS.links[2:]))
    assert ask(engine) == ask(run(engine, 5)) == "ACZ"


def test_ants_cope_with_one_way_links_and_unreachable_nodes():
    network = network_of("A-B B-Z X-Y")
    one_way = replace(network, links=network.links[::2])
    engine = Engine(one_way, AntLbr(scouts=0))
    for now in range(5):
        engine.algorithm.observe(replace(engine.view(), now=now))
    engine.now = 4
    assert ask(engine) == "ABZ"


def test_ants_leave_at_the_stated_rate_and_a_long_pause_is_not_made_up_for(monkeypatch):
    sent, forward = [], Ants.forward
    monkeypatch.setattr(Ants, "forward", lambda *trip: sent.append(trip[1]) or forward(*trip))
    engine = Engine(THREE_WAYS, AntLbr(interval_ms=100))
    for step in range(65):
        engine.advance(step / 64)
    assert sorted(sent) == sorted([0, 1, 2, 3] * 10)
    engine.advance(1e9)
    assert 100 < len(sent) - 40 <= AntLbr.effort / 2


def test_standing_trails_lead_nearly_every_pair_of_nsfnet_along_its_fastest_path():
    network = load_topology("nsfnet")
    least = dict(nx.all_pairs_dijkstra_path_length(network.to_networkx(), weight="delay_ms"))
    engine = run(Engine(network, AntLbr(scouts=0), max_segments=10), 20)
    stretches = [
        sum(network.link(link).delay_ms for link in route.links) / least[one][other]
        for one, other in permutations(network.node_index, 2)
        for route in engine.decide(FlowRequest(one, other, 1)).routes
    ]
    assert sum(stretch < 1.1 for stretch in stretches) >= 0.9 * 14 * 13


@pytest.mark.parametrize("limit", [1, 2, 3])
def test_a_walk_may_take_exactly_the_paths_within_the_segment_limit(limit):
    for seed in range(25):
        network = random_network(seed)
        view = Engine(network, AntLbr()).view()
        request = FlowRequest("n0", "n2", 1, max_segments=limit)
        walker = RequestWalker(view, view.delay_ms.tolist(), request)
        for path in all_paths(network, "n0", "n2"):
            links = [network.links.index(link) for link in path]
            walked = walker.along(view.along(links))
            assert walked == (links if fewest_segments(network, path) <= limit else None)


@pytest.mark.parametrize("seconds_of_learning", [0, 3])
def test_a_bound_that_only_the_fastest_allowed_path_meets_is_met(seconds_of_learning):
    for seed in range(25):
        network = random_network(seed)
        banned = network.links[seed % len(network.links)]
        delays = [
            sum(link.delay_ms for link in path)
            for path in all_paths(network, "n0", "n2")
            if banned not in path and fewest_segments(network, path) <= 2
        ]
        request = FlowRequest(
            "n0",
            "n2",
            1,
            max_segments=2,
            exclude=(banned.id,),
            max_delay_ms=min(delays, default=99),
        )
        engine = run(Engine(network, AntLbr(), seed=seed), seconds_of_learning)
        assert (engine.decide(request).status == "active") == bool(delays)


@pytest.mark.parametrize(("overbook", "accepted"), [(False, 1), (True, 2)])
def test_by_delay_alone_a_flow_is_admitted_until_the_queue_shows(overbook, accepted):
    requests = [FlowRequest("A", "Z", 60, max_delay_ms=50)] * 3
    result = simulate(network_of("A-Z", capacity_mbps=100), requests, AntLbr(overbook=overbook))
    assert result.accepted == accepted


def queued(loss):
    """One link, on which ants wait 2 s and are lost with this chance."""
    algorithm = AntLbr(scouts=0)
    view = Engine(network_of("A-Z", delay_ms=1), algorithm).view()
    view = replace(view, delay_ms=view.delay_ms + 2000, loss=view.load + loss)
    known = []
    for tenth in range(30):
        algorithm.observe(view := replace(view, now=tenth / 10))
        known.append(algorithm.route(FlowRequest("A", "Z", 1), view) is not None)
    return known


def test_ants_report_only_once_they_are_through_the_queue_and_never_if_it_drops_them():
    known = queued(loss=0)
    assert (any(known[:20]), known[-1]) == (False, True)
    assert not any(queued(loss=1))

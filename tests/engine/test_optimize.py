from dataclasses import replace

import pytest

from sidestep import FlowRequest, InputError, simulate
from sidestep.algorithms.base import Algorithm, Refusal
from sidestep.algorithms.shortest import Shortest
from sidestep.engine.engine import Engine
from sidestep.engine.moves import still_valid
from sidestep.engine.optimize import make_room, search, snapshot
from tests.networks import network_of
from tests.routings import allowed_paths, every_routing, links_of, small_matrix

TRIANGLE = network_of("A-B A-C C-B")
AMPLE = 60.0  # Seconds. These searches end by themselves.


def engine_with(network, requests, admission=False):
    engine = Engine(network, Shortest(), admission=admission)
    for request in requests:
        engine.admit(request)
    return engine


def a_to_b(*rates):
    return [FlowRequest("A", "B", rate) for rate in rates]


def carry_out(engine, **limits):
    proposal = search(snapshot(engine), time_limit=AMPLE, **limits)
    for move in proposal.moves:
        assert still_valid(engine, move)
        engine.put(move.new)
    assert engine.peak() == pytest.approx(proposal.after)
    return proposal


def outcomes(engine):
    """The number of moves and the peak of every routing, by brute force."""
    flows = list(engine.flows.values())
    homes = [links_of(engine.network, flow) for flow in flows]
    return [
        (sum(path != home for path, home in zip(paths, homes, strict=True)), peak)
        for paths, peak in every_routing(engine.network, [flow.request for flow in flows])
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_target_is_reached_with_the_fewest_moves_within_every_constraint(seed):
    engine = engine_with(*small_matrix(seed, flows=5, constrained=seed % 3))
    known = outcomes(engine)
    target = (engine.peak() + min(peak for _, peak in known)) / 2 + 1e-7
    proposal = carry_out(engine, target=target)
    assert proposal.after <= target
    assert len(proposal.moves) == min(moves for moves, peak in known if peak <= target)
    for flow in engine.flows.values():
        assert links_of(engine.network, flow) in allowed_paths(engine.network, flow.request)


@pytest.mark.parametrize("seed", range(20))
def test_a_limit_on_moves_is_spent_as_well_as_brute_force_spends_it(seed):
    engine, limit = engine_with(*small_matrix(seed, flows=5)), seed % 3
    known = outcomes(engine)
    proposal = carry_out(engine, max_moves=limit)
    assert len(proposal.moves) <= limit
    assert proposal.after == pytest.approx(min(peak for moves, peak in known if moves <= limit))
    assert proposal.lower_bound <= min(peak for _, peak in known) + 1e-12


def test_links_that_cannot_be_helped_do_not_keep_another_from_being_cured():
    stuck = [FlowRequest("X", "A", 900), FlowRequest("Y", "A", 95), FlowRequest("A", "Y", 90)]
    engine = engine_with(network_of("X-A Y-A A-B A-C C-B"), [*stuck, *a_to_b(50, 30, 5)])
    proposal = carry_out(engine, target=0.7)
    assert (proposal.before, proposal.after, len(proposal.moves)) == (9, 9, 1)
    assert engine.load.total[engine.network.link_index["A-B"]] <= 70
    assert carry_out(engine, target=0.7).moves == []


def test_a_target_out_of_reach_lowers_the_peak_as_far_as_it_goes():
    proposal = carry_out(engine_with(TRIANGLE, a_to_b(30, 10, 10, 10)), target=0.1)
    assert (proposal.after, len(proposal.moves)) == (pytest.approx(0.3), 1)


def test_flows_weigh_what_they_send_and_unrequested_traffic_stays():
    engine = engine_with(network_of("A-B A-C C-B A-D D-B"), a_to_b(1, 1))
    engine.measure({"A-B": 120, "A-C": 50}, {"f1": 60, "f2": 60})
    proposal = carry_out(engine)
    assert [move.new.routes[0].path for move in proposal.moves] == [("A", "D", "B")]
    assert (proposal.before, proposal.after) == pytest.approx((1.2, 0.6))


@pytest.mark.parametrize(
    ("rate", "stray_mbps", "moves"),
    [(30, 0.3, 1), (30, 3, 2), (100, 0.3, 2)],
    ids=["jitter", "real traffic", "overload"],
)
def test_no_flow_moves_for_a_gain_that_may_be_jitter(rate, stray_mbps, moves):
    engine = engine_with(network_of("A-B A-C C-B A-D D-B"), a_to_b(rate, rate))
    engine.measure({"A-B": 2 * rate + stray_mbps}, {"f1": rate, "f2": rate})
    assert len(carry_out(engine).moves) == moves


def test_the_least_gain_in_reserved_load_is_real():
    engine = engine_with(TRIANGLE, a_to_b(30, 0.3))
    assert carry_out(engine).after == pytest.approx(0.3)


def test_split_elastic_and_pinned_flows_stay():
    engine = engine_with(TRIANGLE, [*a_to_b(30, 30), FlowRequest("A", "B", 30, can_divert=False)])
    half = replace(engine.flows["f1"].routes[0], share=0.5)
    engine.put(replace(engine.flows["f1"], routes=(half, half)))
    engine.put(replace(engine.flows["f2"], granted_mbps=30))
    assert carry_out(engine).moves == []


def test_a_snapshot_does_not_follow_the_engine():
    engine = engine_with(TRIANGLE, a_to_b(40, 40))
    taken = snapshot(engine)
    engine.measure({}, {"f1": 99})
    engine.release("f2")
    proposal = search(taken, time_limit=AMPLE)
    assert (proposal.before, proposal.after) == pytest.approx((0.8, 0.4))


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda engine, move: engine.release(move.old.id),
        lambda engine, move: engine.admit(FlowRequest("A", "C", 70)),
        lambda engine, move: engine.set_network(network_of("A-B A-C")),
    ],
    ids=["released", "detour filled", "detour failed"],
)
def test_a_move_that_events_overtook_is_no_longer_valid(meanwhile):
    engine = engine_with(TRIANGLE, a_to_b(40, 40))
    (move,) = search(snapshot(engine), time_limit=AMPLE).moves
    meanwhile(engine, move)
    assert not still_valid(engine, move)


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_moves": -1}, {"target": float("nan")}])
def test_a_senseless_limit_is_refused(limit):
    with pytest.raises(InputError, match=next(iter(limit))):
        search(snapshot(engine_with(TRIANGLE, [])), **limit)


def test_earlier_flows_move_to_admit_one_that_fills_the_network_exactly():
    requests = a_to_b(50, 50, 100)
    assert simulate(TRIANGLE, requests).accepted == 2
    result = simulate(TRIANGLE, requests, reoptimize=True)
    assert (result.accepted, result.max_utilization) == (3, 1.0)


@pytest.mark.parametrize("seed", range(20))
def test_room_is_made_exactly_when_brute_force_finds_some(seed):
    network, requests = small_matrix(seed, flows=6, constrained=seed % 2)
    engine = engine_with(network, [], admission=True)
    for request in (replace(one, rate_mbps=2 * one.rate_mbps) for one in requests):
        flows, load = dict(engine.flows), engine.load.total.tolist()
        wanted = [*(flow.request for flow in flows.values()), request]
        fits = bool(allowed_paths(network, request)) and any(
            peak <= 1 + 1e-12 for _, peak in every_routing(network, wanted)
        )
        assert (make_room(engine, request).status == "active") == fits
        assert engine.peak() <= 1 + 1e-12
        assert fits or (engine.flows, engine.load.total.tolist()) == (flows, load)


def test_making_room_does_not_overrule_an_algorithms_refusal():
    class Never(Algorithm):
        def route(self, request, view):
            return Refusal("not today")

    assert simulate(TRIANGLE, a_to_b(5), Never(), reoptimize=True).flows[0].reason == "not today"

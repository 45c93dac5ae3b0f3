"""Plans and moves on routers, where each flow has one segment list."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sidestep import plan
from sidestep.engine.moves import still_valid
from sidestep.engine.optimize import make_room, search, snapshot
from sidestep.engine.replan import replan
from sidestep.model import FlowRequest, InputError, Route
from tests.engine.routed.bench import (
    SQUARE,
    assert_load_is_the_routers,
    engine_on,
    list_of,
    meets,
    some_requests,
)
from tests.routers import Routers, random_routers, routed
from tests.segment_lists import cases_of, every_list, fill, meshed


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

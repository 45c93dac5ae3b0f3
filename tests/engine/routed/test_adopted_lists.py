"""Segment lists that the engine did not choose: stored ones, and those that routers report."""

from dataclasses import replace

import pytest

from sidestep.engine.load import COUNTER_LAG_SECONDS
from sidestep.engine.optimize import search, snapshot
from sidestep.engine.replan import replan
from sidestep.model import Flow, FlowRequest, Route
from tests.engine.routed.bench import SQUARE, engine_on, list_of, listed, paths_of, without
from tests.routers import routed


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

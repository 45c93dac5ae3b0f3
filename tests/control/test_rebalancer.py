"""The closed loop on routers, whose counters lag and tell nothing of single flows."""

import asyncio
from types import SimpleNamespace

import pytest

from sidestep.algorithms.registry import create_algorithm
from sidestep.control.rebalancer import Rebalancer, gain_of
from sidestep.control.settings import Settings
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest, Segment
from tests.networks import network_of
from tests.routers import Routers, routed

SQUARE = routed(network_of("A-B B-D A-C C-D", capacity_mbps=10))


def engine_with(rate_mbps, stops):
    engine = Engine(SQUARE, create_algorithm("balance"), live=True)
    engine.adopt(FlowRequest("A", "D", rate_mbps, "x"), [Segment(node=name) for name in stops])
    return engine


def moves_in_two_minutes(monkeypatch, engine, lag, sent_mbps, unrequested):
    """The flow's new lists. The counters are read each second, and show what was `lag` before."""
    routers, moves, history = Routers(SQUARE), [], []
    clock = SimpleNamespace(monotonic=lambda: engine.now)
    monkeypatch.setattr("sidestep.control.rebalancer.time", clock)
    monkeypatch.setattr("sidestep.control.rebalancer._SEARCH_SECONDS", 60)  # Real ones.

    async def move(flows):
        (flow,) = flows
        engine.put(flow)
        moves.append("".join(segment.node for segment in flow.routes[0].segments))
        return {flow.id}

    async def run():
        requests = SimpleNamespace(is_busy=lambda _: False, move=move)
        cures = []
        tasks = SimpleNamespace(create_task=cures.append)
        rebalancer = Rebalancer(engine, SimpleNamespace(now=Settings("balance")), requests, tasks)
        for second in range(120):
            shares = routers.shares("A", engine.flows["x"].routes[0].segments)
            other = unrequested(second)
            history.append({x: sent_mbps * shares[x] + other.get(x, 0) for x in SQUARE.link_index})
            engine.measure(history[max(second - lag, 0)], {})
            engine.advance(second + 1)
            rebalancer.after_sample(lambda _: False)
            while cures:
                await cures.pop()

    asyncio.run(run())
    return moves


@pytest.mark.parametrize("lag", [0, 5])
@pytest.mark.parametrize(("stops", "other_mbps"), [("BD", 7), ("D", 8), ("D", 9.5)])
def test_unrequested_traffic_that_fills_a_link_moves_a_policy_off_it_once(
    monkeypatch, lag, stops, other_mbps
):
    engine = engine_with(4, stops)
    assert moves_in_two_minutes(monkeypatch, engine, lag, 4, lambda _: {"A-B": other_mbps}) == [
        "CD"
    ]


def test_a_policy_moves_again_when_the_unrequested_traffic_does(monkeypatch):
    def unrequested(second):
        return {"A-B" if second < 25 else "A-C": 9}

    assert moves_in_two_minutes(monkeypatch, engine_with(4, "D"), 5, 4, unrequested) == ["CD", "BD"]


def test_a_policy_that_fills_its_links_by_itself_is_not_chased_round(monkeypatch):
    assert moves_in_two_minutes(monkeypatch, engine_with(2, "BD"), 5, 10, lambda _: {}) == ["CD"]


def test_the_gain_of_a_move_counts_links_whose_share_only_changes():
    engine = engine_with(8, "BD")
    spread = engine_with(8, "D")
    assert gain_of(engine, engine.flows["x"], spread.flows["x"]) == pytest.approx(0.8 - 0.4)
    assert gain_of(spread, spread.flows["x"], engine.flows["x"]) == pytest.approx(0.4 - 0.8)

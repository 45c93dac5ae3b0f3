"""The rates that elastic flows are granted."""

import pytest

from sidestep.algorithms.shortest import Shortest
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest
from tests.networks import network_of

SQUARE = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def test_greedy_grants_are_cut_to_what_the_links_have():
    class Greedy(Shortest):
        elastic = True

    engine = Engine(SQUARE, Greedy())
    engine.admit(FlowRequest("A", "B", 4, algorithm="shortest"))
    first, second = (engine.admit(FlowRequest("A", "B", 6)).id for _ in range(2))
    assert [engine.flows[name].granted_mbps for name in (first, second)] == [3, 3]
    engine.release(first)
    assert engine.flows[second].granted_mbps == 6


def test_a_grant_is_not_kept_small_by_a_burst_that_has_ended():
    engine = Engine(SQUARE, Shortest())
    engine.measure({"A-B": 10, "A-C": 10}, {})
    assert engine.admit(FlowRequest("A", "B", 8, algorithm="utility")).granted_mbps == 8


def test_a_grant_shrinks_for_a_reservation_that_has_no_other_room():
    engine = Engine(network_of("A-B", capacity_mbps=10), Shortest())
    elastic = engine.admit(FlowRequest("A", "B", 10, algorithm="utility"))
    assert engine.admit(FlowRequest("A", "B", 6)).status == "active"
    assert engine.flows[elastic.id].granted_mbps == pytest.approx(4)
    assert engine.admit(FlowRequest("A", "B", 6)).status == "rejected"

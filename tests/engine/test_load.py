"""A link's load: what is reserved, what flows send, and traffic that nobody requested."""

import random

import pytest

from sidestep.algorithms.shortest import Shortest
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest
from tests.networks import network_of

SQUARE = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def load(engine, link):
    return engine.load.total[engine.network.link_index[link]]


def test_releasing_flows_in_any_order_restores_the_load_to_the_last_bit():
    engine, draw = Engine(SQUARE, Shortest()), random.Random(0)
    engine.admit(FlowRequest("A", "D", 0.1))
    before = engine.load.total.tolist()
    ids = [engine.admit(FlowRequest("A", "D", draw.random() / 50)).id for _ in range(200)]
    for flow_id in draw.sample(ids, len(ids)):
        engine.release(flow_id)
    assert engine.load.total.tolist() == before


@pytest.mark.parametrize(
    ("sent", "on_link", "police", "expected"),
    [(1, 1, False, 3), (5, 5, False, 5), (1, 3, False, 5), (5, 7, False, 7), (6, 3, True, 3)],
)
def test_load_counts_each_flow_once_and_adds_traffic_that_nobody_requested(
    sent, on_link, police, expected
):
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "B", 3, police=police))
    for _ in range(2):
        engine.measure({"A-B": on_link}, {flow.id: sent})
    assert load(engine, "A-B") == expected


def test_a_flow_whose_counter_lags_behind_its_links_still_counts_once():
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "B", 6))
    # Samples of Open vSwitch as a flow starts: the port's counter, and the rule's.
    for on_link, sent in [(0.39, 0.0), (5.99, 5.9), (6.0, 5.98)]:
        engine.measure({"A-B": on_link}, {flow.id: sent})
        assert load(engine, "A-B") == 6


def test_traffic_beyond_the_reservations_counts_at_once_and_the_rest_if_it_lasts():
    engine = Engine(SQUARE, Shortest())
    engine.admit(FlowRequest("A", "B", 3))
    for expected in (5, 8):
        engine.measure({"A-B": 5}, {})
        assert load(engine, "A-B") == expected


def test_the_last_sample_of_a_departed_flow_is_not_taken_for_new_traffic():
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "B", 3))
    engine.measure({"A-B": 3}, {flow.id: 3})
    engine.release(flow.id)
    engine.measure({"A-B": 2}, {})
    assert load(engine, "A-B") == 0
    engine.measure({"A-B": 2}, {})
    assert load(engine, "A-B") == 2


def test_a_flow_is_not_kept_down_by_its_own_traffic_on_the_way_round():
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "D", 8))
    engine.measure({"A-C": 8, "C-D": 8}, {flow.id: 8})
    engine.set_network(network_of("A-C C-D B-D", capacity_mbps=10))
    assert engine.flows[flow.id].routes[0].path == ("A", "C", "D")

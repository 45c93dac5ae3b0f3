import random
from dataclasses import replace

import pytest

from sidestep.algorithms.base import Algorithm, Refusal
from sidestep.algorithms.shortest import Shortest
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest, InputError, Route
from tests.networks import network_of

SQUARE = network_of("A-B B-D A-C C-D", capacity_mbps=10, delay_ms=2)


def answering(answer):
    class Mine(Algorithm):
        def route(self, request, view):
            return answer() if callable(answer) else answer

    return Engine(SQUARE, Mine())


def over(links, share=1.0):
    return Route((), tuple(links.split()), (), share)


def load(engine, link):
    return engine.load.total[engine.network.link_index[link]]


@pytest.mark.parametrize(
    ("answer", "fields", "cause"),
    [
        (over("A-B C-D"), {}, "do not lead from A to D"),
        (over("A-B"), {}, "do not lead from A to D"),
        (over("A-X"), {}, 'no link "A-X"'),
        (over("A-B B-A A-C C-D"), {}, "visits a node twice"),
        ([over("A-B B-D", 0.5), over("A-C C-D", 0.4)], {}, "add up to 1"),
        ([over("A-B B-D", 2), over("A-C C-D", -1)], {}, "must be positive"),
        (["A", "B", "D"], {}, "not a Route"),
        (over("A-C C-D"), {"max_segments": 1}, "needs 2 segments and the limit is 1"),
        (over("A-C C-D"), {"exclude": ("C",)}, "may not use A-C"),
        (over("A-C C-D"), {"max_delay_ms": 3}, "takes 4 ms and the bound is 3"),
        (over("A-C C-D"), {"rate_mbps": 11}, "needs 11 Mb/s on A-C, which has 10 free"),
        (lambda: 1 / 0, {}, "mine failed: ZeroDivisionError"),
        (Refusal("not today"), {}, "not today"),
        (None, {"max_delay_ms": 3}, "the fastest path with room within 3 segments takes 4"),
        (None, {"exclude": ("B", "C-D")}, "no path from A to D within 3 segments avoids B, C-D"),
    ],
)
def test_a_faulty_answer_is_rejected_with_its_cause_and_changes_nothing(answer, fields, cause):
    engine = answering(answer)
    flow = engine.admit(replace(FlowRequest("A", "D", 1), **fields))
    assert flow.status == "rejected" and cause in flow.reason
    assert not engine.flows and not engine.load.total.any()


def test_a_split_needs_room_only_for_each_share():
    engine = answering([over("A-B B-D", 0.6), over("A-C C-D", 0.4)])
    assert engine.admit(FlowRequest("A", "D", 15)).status == "active"
    assert (load(engine, "A-B"), load(engine, "C-D")) == (9, 6)


def test_an_unknown_node_is_bad_input():
    with pytest.raises(InputError, match='no node "a"; did you mean "A"'):
        Engine(SQUARE, Shortest()).admit(FlowRequest("a", "D", 1))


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


def test_a_change_of_weights_keeps_a_flows_path_with_new_segments():
    engine = Engine(SQUARE, Shortest())
    (before,) = engine.admit(FlowRequest("A", "D", 1, id="f")).routes
    engine.set_network(
        replace(SQUARE, links=(replace(SQUARE.links[0], weight=2), *SQUARE.links[1:]))
    )
    (after,) = engine.flows["f"].routes
    assert after.links == before.links and (len(before.segments), len(after.segments)) == (1, 2)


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


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"rate_mbps": 1}, "active"),
        ({"holding": 60, "police": True}, "active"),
        ({"rate_mbps": 5}, "rejected"),
        ({"symmetric": True}, "rejected"),
        ({"max_delay_ms": 1}, "rejected"),
        ({"exclude": ("A-B",)}, "rejected"),
    ],
)
def test_on_full_links_a_change_that_asks_no_more_keeps_its_route(change, status):
    engine = Engine(SQUARE, Shortest())
    old = engine.admit(FlowRequest("A", "B", 4))
    for _ in range(2):
        engine.measure({"A-B": 10, "A-C": 10}, {})
    changed = replace(old.request, **change)
    assert engine.amend(changed).status == status
    assert engine.flows[old.id] == (replace(old, request=changed) if status == "active" else old)


def test_a_flow_that_cannot_divert_returns_to_the_shortest_path():
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "B", 1, can_divert=False))
    engine.set_network(network_of("B-D A-C C-D", capacity_mbps=10))
    assert engine.flows[flow.id].routes[0].path == ("A", "C", "D", "B")
    engine.set_network(SQUARE)
    assert engine.flows[flow.id].routes[0].path == ("A", "B")


def test_flows_leave_a_link_that_has_narrowed_only_as_far_as_they_must_and_can():
    engine = Engine(SQUARE, Shortest())
    ids = [engine.admit(FlowRequest("A", "B", 3, algorithm="mha")).id for _ in range(3)]

    def hops_with(capacity):
        links = [replace(x, capacity_mbps=capacity) if x.id == "A-B" else x for x in SQUARE.links]
        engine.set_network(replace(SQUARE, links=tuple(links)))
        return [len(engine.flows[name].routes[0].links) for name in ids]

    assert hops_with(7) == [1, 1, 3]
    engine.admit(FlowRequest("C", "D", 4))
    assert hops_with(2) == [1, 3, 3]


def test_an_algorithm_cannot_make_room_by_writing_to_the_view_and_is_told_where_it_tried():
    class Cheat(Algorithm):
        def route(self, request, view):
            view.load[:] = -100
            return view.shortest(request)

    line = Cheat.route.__code__.co_firstlineno + 1
    reason = Engine(SQUARE, Cheat()).admit(FlowRequest("A", "B", 50)).reason
    assert reason.endswith(f"read-only (test_engine.py line {line})")


@pytest.mark.parametrize(("left", "free"), [("A-C C-D B-D", 10), ("A-B B-D", 6)])
def test_a_link_may_fail_while_a_change_can_still_be_undone(left, free):
    engine = Engine(SQUARE, Shortest())
    flow = engine.admit(FlowRequest("A", "D", 4))
    with engine.undoable(flow.id):
        engine.amend(replace(flow.request, exclude=("B",)))
        engine.set_network(network_of(left, capacity_mbps=10))
        assert engine.view().free[engine.network.link_index["B-D"]] == free

"""Admitting and amending requests, and the checks of an algorithm's answer."""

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
    assert engine.load.total[engine.paths.positions(["A-B", "C-D"])].tolist() == [9, 6]


def test_an_unknown_node_is_bad_input():
    with pytest.raises(InputError, match='no node "a"; did you mean "A"'):
        Engine(SQUARE, Shortest()).admit(FlowRequest("a", "D", 1))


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


def test_an_algorithm_cannot_make_room_by_writing_to_the_view_and_is_told_where_it_tried():
    class Cheat(Algorithm):
        def route(self, request, view):
            view.load[:] = -100
            return view.shortest(request)

    line = Cheat.route.__code__.co_firstlineno + 1
    reason = Engine(SQUARE, Cheat()).admit(FlowRequest("A", "B", 50)).reason
    assert reason.endswith(f"read-only (test_engine.py line {line})")

import pytest

from sidestep import Algorithm, FlowRequest, InputError, Plan, Route, Segment, SidestepError, plan
from tests.networks import network_of

SQUARE = network_of([("A", "B", {"delay_ms": 9}), ("B", "D", {}), ("A", "C", {}), ("C", "D", {})])


def loads(result):
    return {link.id: link.load_mbps for link in result.links if link.load_mbps}


def answering(*answers):
    class Fixed(Algorithm):
        supports_ecmp = True

        def plan(self, requests, view, options):
            return Plan(answers)

    return Fixed()


def test_overload_is_shown_and_not_refused():
    result = plan(SQUARE, [FlowRequest("A", "D", 80)] * 2, "shortest")
    assert (result.accepted, result.max_utilization, result.lower_bound) == (2, 1.6, None)


@pytest.mark.parametrize("algorithm", ["shortest", "balance"])
@pytest.mark.parametrize("limit", [{"exclude": ("B",)}, {"max_delay_ms": 5}])
def test_under_ecmp_constraints_hold_on_every_path(algorithm, limit):
    def planned(**fields):
        return plan(SQUARE, [FlowRequest("A", "D", 80, **fields)], algorithm, ecmp=True)

    assert loads(planned()) == {"A-B": 40, "B-D": 40, "A-C": 40, "C-D": 40}
    assert loads(planned(**limit)) == {"A-C": 80, "C-D": 80}
    refused = planned(**limit, max_segments=1)
    assert refused.rejected == 1
    assert "within 1 segment meets" in refused.flows[0].reason


@pytest.mark.parametrize("ecmp", [False, True])
def test_requests_that_leave_no_choice_keep_their_place(ecmp):
    network = network_of("A-B A-C C-B X-Y")
    requests = [
        FlowRequest("A", "B", 30),
        FlowRequest("A", "A", 5),
        FlowRequest("A", "X", 5),
        FlowRequest("A", "B", 0),
        FlowRequest("A", "B", 40, can_divert=False),
    ]
    result = plan(network, requests, ecmp=ecmp)
    assert [flow.status == "active" for flow in result.flows] == [True, True, False, True, True]
    assert loads(result) == {"A-B": 40, "A-C": 30, "C-B": 30}
    assert result.lower_bound == pytest.approx(0.4)
    assert plan(network, [], ecmp=ecmp).max_utilization == 0


def test_mixed_algorithms_prove_no_bound():
    requests = [FlowRequest("A", "D", 40, algorithm="shortest"), FlowRequest("A", "D", 40)]
    result = plan(SQUARE, requests)
    assert (result.max_utilization, result.lower_bound) == (0.4, None)


def test_elastic_flows_get_their_rates_at_the_end():
    result = plan(network_of("A-B"), [FlowRequest("A", "B", 80)] * 2, "utility")
    assert [flow.granted_mbps for flow in result.flows] == pytest.approx([50, 50], abs=0.5)


@pytest.mark.parametrize(
    ("segments", "reason"),
    [
        ([Segment(node="B")], "not one segment list from A to D"),
        ([Segment(link="B-D")], "not one segment list from A to D"),
        ([Segment(node="Z"), Segment(node="D")], "not one segment list from A to D"),
        ([Segment(node=name) for name in "CACD"], "needs 4 segments"),
        ([Segment(node="D")], "may not use A-B"),
    ],
)
def test_a_faulty_ecmp_answer_is_rejected_and_loads_nothing(segments, reason):
    algorithm = answering(Route((), (), tuple(segments)))
    result = plan(SQUARE, [FlowRequest("A", "D", 5, exclude=("A-B",))], algorithm, ecmp=True)
    assert reason in result.flows[0].reason
    assert loads(result) == {}


def test_a_plan_with_answers_missing_is_an_error():
    with pytest.raises(SidestepError, match="one answer per request"):
        plan(SQUARE, [FlowRequest("A", "D", 5)], answering())


@pytest.mark.parametrize(
    ("network", "fields", "cause"),
    [
        (SQUARE, {"algorithm": "iaco"}, "iaco chooses single paths"),
        (SQUARE, {"symmetric": True}, "symmetric"),
        (network_of("A-B B-D", ip_only="B"), {}, "IP-only"),
    ],
)
def test_what_ecmp_cannot_do_is_said(network, fields, cause):
    with pytest.raises(InputError, match=cause):
        plan(network, [FlowRequest("A", "D", 5, **fields)], ecmp=True)


def test_a_delay_bound_does_not_divert_a_flow_that_cannot_divert():
    network = network_of([("A", "B", {"delay_ms": 9}), ("A", "C", {}), ("C", "B", {})], delay_ms=1)
    requests = [FlowRequest("A", "B", 1, max_delay_ms=x, can_divert=False) for x in (5, 9)]
    refused, admitted = plan(network, requests).flows
    assert refused.reason.endswith("takes 9 ms and the bound is 5")
    assert admitted.routes[0].links == ("A-B",)

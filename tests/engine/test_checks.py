import pytest

from sidestep import FlowRequest, Link, Network, Node, load_topology, simulate


def reasons(network, *requests):
    return [flow.reason for flow in simulate(network, requests).flows]


def test_a_symmetric_refusal_names_the_direction_that_is_full():
    network = Network(
        (Node("A"), Node("B")), (Link("out", "A", "B", 10), Link("back", "B", "A", 1))
    )
    assert reasons(network, FlowRequest("A", "B", 5, symmetric=True)) == [
        "needs 5 Mb/s; the widest path within 3 segments has 1 (back)"
    ]


@pytest.mark.parametrize(
    ("wishes", "reason"),
    [
        (
            {"exclude": ["B", "C"], "symmetric": True},
            "3 segments avoids B, C; more segments would not help",
        ),
        ({"exclude": "B", "max_segments": 1}, "within 1 segment avoids B"),
    ],
)
def test_the_segment_limit_is_not_blamed_where_more_segments_would_not_help(wishes, reason):
    assert reasons(load_topology("diamond"), FlowRequest("A", "D", 1, **wishes))[0].endswith(reason)


def test_ip_only_nodes_are_blamed_for_the_paths_that_they_rule_out():
    # B forwards to E by F, and E to B by D.
    (reason,) = reasons(load_topology("hybrid"), FlowRequest("B", "E", 1, symmetric=True))
    assert reason.endswith("runs both ways can be steered, because of IP-only nodes")

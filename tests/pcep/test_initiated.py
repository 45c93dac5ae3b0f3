"""Policies that are requested over REST."""

import pytest

from sidestep import ApiError, FlowRequest
from sidestep.pcep import reconciler
from tests import pcep_bytes as pcep
from tests.fake_routers import FakeRouters
from tests.networks import network_of
from tests.waiting import eventually

D = "127.0.1.3"
BY_B, BY_E = [[16003]], ([[16004, 16003]], [[16005, 16003]])


def test_a_request_initiates_changes_and_removes_a_policy(net):
    router, client = net.connect("A"), net.client
    flow = client.add_flow("A", D, 15, color=7)
    assert (flow.status, flow.color, flow.routes[0].path) == ("active", 7, ["A", "C", "E", "D"])
    assert router.lists() == [flow.routes[0].labels] and router.lists() in BY_E
    (initiation,) = router.commands
    assert (initiation.ends, initiation.mbps) == (("127.0.1.1", D), 15)
    client.update_flow(flow.id, rate_mbps=4, exclude=["C"])
    assert router.lists() == BY_B and router.commands[-1].mbps == 4
    assert net.reserved() == {"A-B": 4, "B-D": 4}
    client.update_flow(flow.id, color=8)
    assert [lsp.color for lsp in router.lsps.values()] == [("vendor", 8)]
    client.remove_flow(flow.id)
    assert not router.lsps and not net.reserved()


@pytest.mark.parametrize(
    ("opening", "form"),
    [
        (pcep.opening(), "vendor"),
        (pcep.opening(stateful=0x805), "tlv"),
        (pcep.opening(more=pcep.tlv(35, bytes([0, 1, 0, 6]))), "association"),
    ],
)
def test_the_color_is_sent_as_the_router_can_take_it(net, opening, form):
    net["A"].opening = opening
    router = net.connect("A")
    net.client.add_flow("A", "D", 1, color=4_000_000_000)
    assert router.commands[0].color == (form, 4_000_000_000)


def test_each_policy_between_two_routers_has_a_color_of_its_own(net):
    net.connect("A")
    net.client.add_flow("A", "D", 1, color=1001, id="mine")
    colors = {x.color for x in net.client.add_flows([FlowRequest("A", "D", 0.01)] * 250)}
    assert len(colors - {1001}) == 250 == len(net["A"].lsps) - 1
    with pytest.raises(ApiError, match=r'"mine" already.*color'):
        net.client.add_flow("A", "D", 1, color=1001)
    assert net.client.add_flow("A", "B", 1, color=1001).status == "active"


def test_a_flow_is_active_only_while_its_router_says_so(net):
    router = net.connect("A")
    router.new_state = pcep.GOING_UP
    flow = net.client.add_flow("A", "D", 1)
    assert (flow.status, flow.reason) == ("pending", "router A reports it as going up")
    router.change(*router.lsps, state=pcep.ACTIVE)
    eventually(lambda: net.client.flow(flow.id).status == "active")
    router.hang_up()
    eventually(lambda: "no PCEP session" in (net.client.flow(flow.id).reason or ""))
    assert net.reserved()


def test_what_routers_cannot_do_is_refused_by_name(net):
    router, client = net.connect("A"), net.client
    flow = client.add_flow("A", "D", 1)
    for terms, name in [
        ({"destination_port": 80}, "port"),
        ({"protocol": "udp"}, "protocol"),
        ({"police": True}, "meters"),
        ({"algorithm": "utility"}, "meters"),
        ({"symmetric": True}, "symmetric"),
        ({"routes": [["A", "B", "D"], ["A", "C", "E", "D"]]}, "split"),
    ]:
        with pytest.raises(ApiError, match=name):
            client.add_flow("A", "D", 1, **terms)
    for refused, name in [
        (lambda: client.add_flow("A", "10.0.0.0/24", 1), "ends are routers"),
        (lambda: client.update_flow(flow.id, police=True), "meters"),
        (lambda: client.preview("A", "D", 1, destination_port=80), "port"),
        (lambda: client.update_link("A-B", weight=5), "IGP"),
        (lambda: client.update_link("A-B", drain=True), "IGP"),
        (client.traffic, "count their links"),
    ]:
        with pytest.raises(ApiError, match=name):
            refused()
    assert len(router.commands) == len(client.flows()) == 1


def test_a_request_that_its_router_does_not_take_leaves_nothing(net, monkeypatch):
    def refused(cause):
        with pytest.raises(ApiError, match=cause) as refusal:
            net.client.add_flow("A", "D", 1)
        assert refusal.value.status == 503 and not net.client.flows() and not net.reserved()

    refused("router A has no PCEP session")
    router = net.connect("A")
    router.refuses = 24, 1
    refused(r"unacceptable parameters \(PCEP error 24/1\)")
    router.refuses = 19, 3
    refused("unknown plsp id")
    router.opening = pcep.opening(stateful=0x1)
    net.connect("A")
    refused("pce-initiated")
    router.opening, router.refuses, router.is_mute = pcep.opening(), None, True
    net.connect("A")
    monkeypatch.setattr(reconciler, "ANSWER_SECONDS", 0.1)
    refused("did not answer")
    monkeypatch.undo()
    (initiation,) = eventually(lambda: router.commands)
    router.is_mute = False
    router.configure(initiation.name, D, [16003])  # Its late answer.
    eventually(lambda: not router.lsps)


def test_a_refused_change_leaves_the_flow_as_it_was(net):
    router = net.connect("A")
    flow = net.client.add_flow("A", "D", 1, exclude=["C"])
    router.refuses = 10, 14
    with pytest.raises(ApiError, match="unknown sid"):
        net.client.update_flow(flow.id, exclude=["B"])
    assert net.client.flow(flow.id) == flow and router.lists() == BY_B
    net.wait_until_ready()


def test_no_list_is_longer_than_its_router_can_push(net):
    net["A"].opening = pcep.opening(depth=1)
    net.connect("A")
    assert {x.name: x.msd for x in net.client.topology().nodes}["A"] == 1
    with pytest.raises(ApiError):
        net.client.add_flow("A", "D", 15)
    assert not net["A"].commands


def test_a_narrowed_link_moves_its_policy(net):
    router = net.connect("A")
    net.client.add_flow("A", "D", 8, algorithm="mha")
    assert router.lists() == BY_B
    net.client.update_link("B-D", capacity_mbps=5)
    assert router.lists() in BY_E


def test_a_node_segment_is_counted_on_all_its_equal_paths(tmp_path):
    with FakeRouters(network_of("A-B B-D A-C C-D", capacity_mbps=10), tmp_path) as net:
        router = net.connect("A")
        spread = net.client.add_flow("A", "D", 12)
        assert router.lists() == [[16003]] == [spread.routes[1].labels]
        assert net.reserved() == dict.fromkeys(["A-B", "B-D", "A-C", "C-D"], 6)
        (route,) = net.client.add_flow("A", "D", 2, algorithm="iaco").routes
        assert route.labels in ([16002, 16003], [16004, 16003])
        hops = net.client.trace(spread.id)
        assert [hop.labels for hop in hops if hop.route == 0] == [[16003], [], []]

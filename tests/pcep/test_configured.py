"""Policies that are configured on the routers themselves."""

import pytest

from sidestep import ApiError
from tests import pcep_bytes as pcep
from tests.waiting import eventually

D = "127.0.1.3"
BY_B, BY_E = [16003], ([16004, 16003], [16005, 16003])


def only_flow(net, status="active"):
    def found():
        flows = net.client.flows()
        return [x.status for x in flows] == [status] and net.client.health().ready and flows[0]

    return eventually(found)


def test_a_request_gets_a_list_that_meets_its_constraints(net):
    router = net.connect("A")
    assert router.ask(D, pcep.bandwidth(15)) in BY_E
    assert router.ask(D, pcep.bandwidth(25)) is None
    assert router.ask(D, pcep.affinities(exclude_any=0b100 | 1 << 20)) == BY_B
    assert router.ask(D, pcep.affinities(include_all=0b001)) == BY_B
    assert router.ask(D, pcep.affinities(include_any=0b110)) in BY_E
    assert router.ask(D, pcep.affinities(include_any=0b010)) is None
    assert router.ask(D, pcep.affinities(exclude_any=1, include_all=1)) is None
    assert router.ask(D, pcep.metric(12, 5_000)) in BY_E
    assert router.ask(D, pcep.metric(12, 2_000)) is None
    assert router.ask(D, pcep.bandwidth(15), pcep.metric(11, 1)) is None
    assert router.ask(D, pcep.bandwidth(15), pcep.metric(3, 2)) is None
    assert router.ask(D, pcep.bandwidth(15), pcep.metric(3, 2, mandatory=False)) in BY_E
    assert not net.client.flows() and not net.reserved()


def test_a_delegated_policy_is_a_flow_that_follows_its_configuration(net):
    router = net.connect("A")
    plsp_id = router.configure("gold-CP", D, [], pcep.bandwidth(15), pcep.metric(12, 50_000))
    flow = only_flow(net)
    assert flow.id == f"A:gold-CP@{D}" and flow.configured and flow.delegated
    assert (flow.source, flow.destination, flow.rate_mbps, flow.max_delay_ms) == ("A", "D", 15, 50)
    assert router.lists()[0] in BY_E and router.commands[0].mbps is None
    router.change(plsp_id, constraints=pcep.bandwidth(3) + pcep.affinities(exclude_any=0b10))
    eventually(lambda: router.lists() == [BY_B])
    assert only_flow(net).avoid_tags == ["group1"] and net.reserved() == {"A-B": 3, "B-D": 3}
    router.remove(plsp_id)
    eventually(lambda: not net.client.flows())
    assert not net.reserved()


def test_rest_may_steer_a_delegated_policy_but_not_contradict_its_router(net):
    router = net.connect("A")
    plsp_id = router.configure("CP", D, [], pcep.bandwidth(1))
    flow = only_flow(net)
    net.client.update_flow(flow.id, via=["B"])
    router.change(plsp_id, constraints=pcep.bandwidth(2))
    eventually(lambda: net.reserved() == {"A-B": 2, "B-D": 2})
    with pytest.raises(ApiError, match="change its rate_mbps there"):
        net.client.update_flow(flow.id, rate_mbps=5)
    with pytest.raises(ApiError, match="remove it there"):
        net.client.remove_flow(flow.id)


def test_a_policy_without_room_takes_the_shortest_paths_until_there_is_some(net):
    router = net.connect("A")
    plsp_id = router.configure("CP", D, [], pcep.bandwidth(15))
    only_flow(net)
    router.change(plsp_id, constraints=pcep.bandwidth(30))
    assert "needs 30 Mb/s" in only_flow(net, "down").reason
    eventually(lambda: router.lists() == [BY_B])
    for link in ("A-C", "C-E", "E-D"):
        net.client.update_link(link, capacity_mbps=40)
    assert only_flow(net).routes[0].labels == router.lists()[0] in BY_E


def test_a_policy_that_is_not_delegated_is_counted_and_never_touched(net):
    router = net.connect("A")
    plsp_id = router.configure("hand", D, [15000, 16003], pcep.bandwidth(12), delegated=False)
    flow = only_flow(net)
    assert (flow.delegated, flow.routes[0].labels) == (False, [15000, 16003])
    assert net.reserved() == {"A-B": 12, "B-D": 12}
    assert not net.client.optimize().moves
    with pytest.raises(ApiError):
        net.client.add_flow("A", "B", 5, priority=0, max_segments=1)
    with pytest.raises(ApiError, match="not delegated"):
        net.client.update_flow(flow.id, via=["C"])
    router.change(plsp_id, labels=[16099])
    assert "16099" in only_flow(net, "down").reason
    assert not router.commands and not net.reserved()


def test_a_policy_keeps_its_list_when_it_is_delegated_later(net):
    router = net.connect("A")
    plsp_id = router.configure("CP", D, [15000, 16003], pcep.bandwidth(5), delegated=False)
    only_flow(net)
    router.change(plsp_id, delegated=True)
    eventually(lambda: only_flow(net).delegated)
    assert not router.commands


def test_a_bound_that_cannot_be_heeded_is_named(net):
    net.connect("A").configure("CP", D, [], pcep.metric(13, 5))
    assert "metric 13" in only_flow(net, "down").reason


def test_what_users_have_set_outlasts_a_spell_without_delegation(net):
    router = net.connect("A")
    plsp_id = router.configure("CP", D, [], pcep.bandwidth(1))
    before = net.client.update_flow(only_flow(net).id, via=["B"], priority=2)
    router.change(plsp_id, delegated=False)
    eventually(lambda: not only_flow(net).delegated)
    router.change(plsp_id, delegated=True)
    eventually(lambda: only_flow(net).delegated)
    assert only_flow(net) == before


def test_a_delegated_rsvp_tunnel_is_sent_no_segment_list(net):
    router = net.connect("A")
    tunnel = pcep.lsp(9, "rsvp", (router.address, D), state=pcep.ACTIVE, delegated=True)
    strict_hop = pcep.an_object(7, bytes([1, 8, 10, 0, 0, 2, 32, 0]))
    router.send(pcep.message(pcep.REPORT, tunnel, strict_hop))
    assert not only_flow(net, "down").delegated and not router.commands


def test_a_policy_that_its_router_denies_having_ends(net):
    router = net.connect("A")
    router.refuses = 19, 3
    router.configure("CP", D, [], pcep.bandwidth(1))
    eventually(lambda: router.commands and not net.client.flows())

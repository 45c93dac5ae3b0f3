import threading
import time

import pytest

from sidestep import ApiError
from sidestep.control.settings import Settings
from sidestep.openflow.rules.entries import Bucket, Group, Rule, match
from sidestep.openflow.wire import messages
from sidestep.store.base import StoreError
from sidestep.store.sqlite import SqliteStore
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.openflow_numbers import Message
from tests.waiting import eventually

MESH = network_of("A-B B-C C-D D-E E-F F-A B-E A-B D-G", capacity_mbps=10)


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(MESH, tmp_path / "state") as net:
        yield net


def routes(net):
    return {flow.id: (flow.status, flow.routes) for flow in net.client.flows()}


def test_a_restart_and_a_reconnect_rewrite_no_rule_and_lose_no_flow(net):
    net.client.add_flow("h1", "h4", 2, police=True, symmetric=True, exclude=["E"])
    net.client.add_flow("B", "G", 1, exclude=["C"])
    net.client.update_link("C-D", weight=5, capacity_mbps=7)
    net.wait_until_ready()
    flows, topology, sent = routes(net), net.client.topology(), net.modifications()
    net.restart_controller()
    net.reconnect("B")
    net.wait_until_ready()
    assert (routes(net), net.client.topology(), net.modifications()) == (flows, topology, sent)


def test_a_removed_flows_id_is_not_given_again_after_a_restart(net):
    ids = [net.client.add_flow("h1", host, 1).id for host in ("h2", "h3")]
    net.restart_controller()
    net.client.remove_flow(ids[-1])
    net.restart_controller()
    assert [*ids, net.client.add_flow("h1", "h4", 1).id] == ["f1", "f2", "f3"]


def test_a_new_holding_time_counts_from_its_change_and_keeps_the_flows_place(net):
    for host in ("h2", "h3"):
        net.client.add_flow("h1", host, 1, id=host)
    time.sleep(1)
    asked = time.time()
    net.client.update_flow("h2", holding=3)
    net.restart_controller()
    assert list(routes(net)) in (["h2", "h3"], ["h3"])
    eventually(lambda: list(routes(net)) == ["h3"])
    assert time.time() > asked + 3


def test_a_link_is_not_changed_until_the_switches_are_back_after_a_restart(net, monkeypatch):
    monkeypatch.setattr("sidestep.openflow.mastership.RETURN_SECONDS", 0.5)
    (link,) = net.client.add_flow("B", "C", 1).routes[0].links
    before = routes(net)
    net.unplugged |= net.switches.keys()
    net.stop_controller()
    net.start_controller(wait=False)
    with pytest.raises(ApiError, match="switches are out of touch") as refusal:
        net.client.update_link(link, drain=True)
    assert (refusal.value.status, routes(net)) == (503, before)

    monkeypatch.undo()
    net.stop_controller()
    net.start_controller(wait=False)
    threading.Timer(0.5, net.unplugged.clear).start()
    net.client.update_link(link, drain=True)
    (flow,) = net.client.flows()
    assert flow.status == "active" and link not in net.send("B", "C").links


@pytest.mark.parametrize("reconnecting", [True, False])
def test_a_switch_that_lost_its_tables_gets_them_back(net, reconnecting):
    net.client.add_flow("h1", "h4", 2, police=True)
    tables, switch = net.contents(), net.switches["A"]
    if reconnecting:
        net.reconnect("A", blank=True)
    else:
        net.call(lambda: switch.report_removed([switch.remove(x) for x in switch.rules()]))
    eventually(lambda: net.contents() == tables)


def test_other_applications_entries_stay_and_our_own_strays_go(net):
    switch, stray = net.switches["A"], Rule(3, 7, match(eth_type=0x0800))
    net.stop_controller()
    kind, body = messages.add_rule(Rule(0, 999, match(eth_type=0x86DD)))[1]
    net.call(switch.modify, kind, (42).to_bytes(8) + body[8:])
    net.call(switch.modify, *messages.write(Group(1, "split", (Bucket((), 1),)), exists=False))
    tables = net.contents()
    net.call(switch.modify, *messages.add_rule(stray)[1])
    net.start_controller()
    assert net.contents() == tables


def test_a_cut_is_bypassed_without_the_controller_and_rerouted_with_it(net):
    flow = net.client.add_flow("h2", "h4", 3, exclude=["E-D"])
    net.client.add_flow("h2", "h3", 1, algorithm="shortest")
    net.stop_controller()
    net.cut("B-C")
    journey = net.send("h2", "h3")
    assert journey.delivered_to and any(journey.tags)
    net.start_controller()
    journey = net.send("h2", "h3")
    assert journey.links == ["B-E", "E-D", "D-C"] and not any(journey.tags)
    down = net.client.flow(flow.id)
    assert (down.status, down.reason) == (
        "down",
        "no path from B to D within 3 segments avoids E-D; more segments would not help",
    )


def test_a_flow_without_a_route_is_down_and_returns_by_itself(net):
    flow, tables = net.client.add_flow("h3", "h7", 3), net.contents()
    net.cut("D-G")
    eventually(lambda: net.client.flow(flow.id).reason == "there is no path from C to G")
    assert not any(link.reserved_mbps for link in net.client.utilization().links)
    net.restore("D-G")
    eventually(lambda: net.client.flow(flow.id).status == "active")
    eventually(lambda: net.contents() == tables)


def test_a_flow_that_is_down_takes_a_change_that_asks_no_more(net):
    flow = net.client.add_flow("A", "G", 2, holding=600)
    net.cut("D-G")
    eventually(lambda: net.client.flow(flow.id).status == "down")
    changed = net.client.update_flow(flow.id, holding=900, rate_mbps=1)
    assert (changed.status, changed.holding, changed.rate_mbps) == ("down", 900, 1)
    with pytest.raises(ApiError, match="no path"):
        net.client.update_flow(flow.id, rate_mbps=3)
    net.restore("D-G")
    eventually(lambda: net.client.flow(flow.id).status == "active")


def test_traffic_goes_round_a_switch_that_is_gone_whose_rules_stand_when_it_returns(net):
    flow, sent = net.client.add_flow("h2", "h4", 3), net.modifications()
    middle = flow.routes[0].path[1]
    net.unplugged.add(middle)
    net.reconnect(middle)
    eventually(lambda: middle not in net.client.flow(flow.id).routes[0].path)
    net.wait_until_ready()
    net.unplugged.clear()
    net.wait_until_ready()
    assert net.modifications()[middle] == sent[middle]


def test_every_step_of_a_drain_or_a_change_of_weight_delivers_every_packet(net):
    net.client.add_flow("h1", "h4", 1, exclude=["E"])
    net.client.add_flow("h6", "h3", 1)
    pairs, lost = [(a, b) for a in "ACF" for b in "ABCDEF" if a != b], []

    def check_all(kind, _body):
        if kind in (Message.FLOW_MOD, Message.GROUP_MOD):
            lost.extend(ends for ends in pairs if not net.wiring.send(*ends).delivered_to)

    with net.before_each_message(check_all):
        net.client.update_link("A-B", drain=True)
        net.client.update_link("C-D", weight=9)
        net.client.update_link("A-B", drain=False)
        net.wait_until_ready()
    assert lost == [] and net.client.health().warnings == []


def test_a_drain_that_strands_a_flow_needs_force(net):
    flow = net.client.add_flow("h1", "h7", 1)
    with pytest.raises(ApiError, match=f"would leave {flow.id} without a route"):
        net.client.update_link("G-D", drain=True)
    assert net.client.flow(flow.id).status == "active"
    assert net.client.update_link("G-D", drain=True, force=True).status == "drained"
    assert net.client.flow(flow.id).status == "down"


def test_a_drained_link_shows_when_it_is_down_and_when_it_is_back(net):
    def shown():
        return next((x.status, x.drain) for x in net.client.topology().links if x.id == "B-E")

    net.client.update_link("B-E", drain=True)
    net.cut("B-E")
    eventually(lambda: shown() == ("down", True))
    net.restore("B-E")
    eventually(lambda: shown() == ("drained", True))


def test_a_setting_outlives_a_restart_unless_its_flag_changes(net):
    net.client.update_settings(algorithm="Shortest", max_segments=5)
    net.restart_controller(settings=Settings(max_segments=2))
    settings = net.client.settings()
    assert (settings.algorithm, settings.max_segments, settings.rebalance) == ("shortest", 2, False)


def test_a_failing_store_refuses_changes_while_failures_are_still_routed_round(net, monkeypatch):
    flow = net.client.add_flow("h2", "h3", 1)
    tables = net.contents()

    def full(_store, _changes):
        raise StoreError("the disk is full")

    monkeypatch.setattr(SqliteStore, "write", full)
    for change in (
        lambda: net.client.add_flow("h1", "h4", 1),
        lambda: net.client.update_flow(flow.id, exclude=["B-C"]),
        lambda: net.client.remove_flow(flow.id),
        lambda: net.client.update_link("B-C", drain=True),
    ):
        with pytest.raises(ApiError, match="the disk is full"):
            change()
    assert (net.contents(), routes(net)) == (tables, {flow.id: ("active", flow.routes)})
    net.cut("B-C")
    eventually(lambda: net.send("h2", "h3").tags == [(), (), ()])
    assert net.client.health().warnings == ["the disk is full"]

    monkeypatch.undo()
    eventually(lambda: not net.client.health().warnings)
    rerouted = routes(net)
    net.restart_controller()
    assert routes(net) == rerouted

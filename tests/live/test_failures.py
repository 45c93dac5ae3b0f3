"""Cut links, restarted switches and crashed controllers, under real traffic."""

import signal
import time
from itertools import pairwise

import pytest

from tests.live.packets import wait_for_packets
from tests.live.switches import entries, tables, youngest_entry
from tests.live.wheel import RIM, running_flow
from tests.waiting import eventually


@pytest.fixture
def lab(wheel):
    yield wheel
    for flow in wheel.client.flows():
        wheel.client.remove_flow(flow.id)


def test_without_a_controller_a_cut_under_three_labels_is_one_outage_that_a_bypass_ends(lab):
    flow, traffic = running_flow(lab, **RIM)
    lab.stop_controller(signal.SIGKILL)
    with lab.capture("C-hub") as first, lab.capture("hub-D") as last:
        lab.cut("C-D")
        assert len(traffic.outages()) <= 1
    for frames, tags in ((first, 1), (last, 0)):
        assert {(len(x.labels), len(x.vlans)) for x in frames if x.protocol == "udp"} == {(3, tags)}

    lab.start_controller()
    assert lab.client.flow(flow.id).status == "down"
    lab.restore("C-D")
    eventually(lambda: lab.client.flow(flow.id).status == "active")
    assert lab.client.flow(flow.id).routes[0].links == flow.routes[0].links


def test_ipv6_tcp_follows_three_labels_and_survives_a_cut_without_a_controller(lab):
    ends = "fd00::10:0:0:1", "fd00::10:0:0:8"
    flow = lab.client.add_flow(*ends, 2, protocol="tcp", **RIM)
    assert flow.routes[0].path == list("ABCDEFGH")
    lab.stop_controller(signal.SIGKILL)
    with lab.capture("C-D") as before, lab.capture("C-hub") as bypassed:
        traffic = lab.start_iperf([flow], seconds=60)
        wait_for_packets(lab, "G-H", 50)
        lab.cut("C-D")
        wait_for_packets(lab, "G-H", 200)
        traffic.stop()
    lab.restore("C-D")
    lab.start_controller()
    for frames in (before, bypassed):
        ours = [x for x in frames if (x.source, x.destination) == ends and x.protocol == "tcp"]
        assert {len(frame.labels) for frame in ours} == {3}
        assert max(len(frame.data) for frame in ours) >= 1514 + 12


def test_after_a_cut_the_controller_takes_the_flow_off_the_bypass_and_loses_no_more(lab):
    flow, traffic = running_flow(lab, algorithm="shortest")
    lab.cut("hub-H")
    eventually(lambda: "hub-H" not in lab.client.flow(flow.id).routes[0].links)
    lab.wait_until_ready()
    traffic.wait_for(100)
    with lab.capture("hub-G") as frames:
        traffic.wait_for(200)
    assert {frame.vlans for frame in frames if frame.protocol == "udp"} == {()}
    lab.restore("hub-H")
    lab.wait_until_ready()
    assert len(traffic.outages()) <= 1


def test_kill_and_restart_lose_no_packet_and_no_flow_and_rewrite_no_rule(lab):
    lab.client.add_flow("B", "D", 1, police=True, symmetric=True)
    flow, traffic = running_flow(lab, **RIM)
    lab.wait_until_ready()
    flows, before, killed = lab.client.flows(), tables(lab), time.monotonic()
    lab.stop_controller(signal.SIGKILL)
    lab.start_controller()
    time.sleep(1)  # Entries that it took for strays would go after half a second.
    assert time.monotonic() - killed < youngest_entry(lab)
    assert tables(lab) == before
    assert [(x.id, x.routes) for x in lab.client.flows()] == [(x.id, x.routes) for x in flows]
    assert lab.client.flow(flow.id).status == "active" and traffic.lost() == 0


def test_a_switch_that_lost_its_tables_gets_them_back_and_others_rules_stay(lab):
    lab.client.add_flow("A", "H", 1, police=True, **RIM)
    lab.wait_until_ready()
    before = entries(lab, "A")
    lab.restart_switch("A")
    eventually(lambda: lab.ping("A", "H", count=1))
    eventually(lambda: entries(lab, "A") == before)

    ofctl = "ovs-ofctl", "-OOpenFlow13"
    lab.run(*ofctl, "add-flow", lab.bridge("A"), "cookie=7,priority=999,ipv6,actions=drop")
    before = entries(lab, "A")
    lab.run(*ofctl, "del-flows", lab.bridge("A"), "table=3")
    eventually(lambda: entries(lab, "A") == before)
    lab.wait_until_ready()
    assert entries(lab, "A") == before


def test_a_hundred_reroutes_and_a_drain_lose_no_packet(lab):
    flow, traffic = running_flow(lab, max_segments=7, algorithm="shortest")
    detours, paths = [["hub"], ["A-B"], ["A-hub", "B-hub"], ["A-hub", "hub-H", "E-hub"]], []
    for turn in range(100):
        paths.append(lab.client.update_flow(flow.id, exclude=detours[turn % 4]).routes[0].path)
    assert all(one != other for one, other in pairwise(paths))
    lab.client.update_flow(flow.id, exclude=[], algorithm="shortest")
    lab.client.update_link("hub-H", drain=True)
    assert "hub-H" not in lab.client.flow(flow.id).routes[0].links
    lab.client.update_link("hub-H", drain=False)
    assert traffic.lost() == 0

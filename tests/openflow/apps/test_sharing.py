"""A learning switch and a firewall beside Sidestep, on a loop."""

import pytest

from sidestep.openflow.apps.flow_mods import OUR_TOP_PRIORITY
from tests.fake_datapath import mac_bytes
from tests.networks import network_of
from tests.ryu_apps import FIREWALL, LEARNING_SWITCH, AppNetwork
from tests.waiting import eventually


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    files = {"learning.py": LEARNING_SWITCH, "firewall.py": FIREWALL}
    with AppNetwork(network_of("A-B B-C A-C"), tmp_path_factory.mktemp("apps"), files) as net:
        eventually(lambda: all(len(rules(net, x, ours=False)) >= 2 for x in net.switches))
        yield net


def rules(net, switch, ours):
    return [x for x in net.call(net.switches[switch].rules) if bool(x.cookie) == ours]


def flood_from_h1(net, mark):
    frame = b"\xff" * 6 + mac_bytes(net.wiring.host("h1").mac) + b"\x88\xb5" + mark * 46
    net.inject("h1", frame)
    eventually(lambda: all(frame in net.inbox[host] for host in ("h2", "h3")))
    return frame


def test_a_drop_rule_at_priority_10_holds_and_stops_nothing_else(net):
    assert net.send("h1", "h2").delivered_to == []
    assert [name for name, _ in net.send("h1", "h3").delivered_to] == ["h3"]


def test_raised_rules_are_above_all_of_ours(net):
    assert max(x.priority for x in rules(net, "A", ours=True) if x.table == 0) == OUR_TOP_PRIORITY


def test_a_flooded_frame_reaches_each_other_host_once(net):
    frame = flood_from_h1(net, b"a")
    flood_from_h1(net, b"b")
    assert [net.inbox[host].count(frame) for host in ("h1", "h2", "h3")] == [0, 1, 1]
    assert "never ends on a loop" in net.warning("The app Learning floods")


def test_arp_arrives_once_and_probes_are_not_flooded_so_links_and_hosts_stay_where_they_are(net):
    net.ask_arp("h1", "10.0.0.3")
    flood_from_h1(net, b"c")
    request = mac_bytes(net.wiring.host("h1").mac) + bytes([10, 0, 0, 1, *[0] * 6, 10, 0, 0, 3])
    assert sum(frame.endswith(request) for frame in net.inbox["h2"]) == 1
    assert set(net.said("switched")) == {"switched 0x806"}
    assert net.client.health().links == 6
    assert sorted(host.switch for host in net.client.hosts()) == ["s1", "s2", "s3"]


def test_a_table_miss_rule_is_told_what_it_misses(net):
    assert "priority of 100" in net.warning("The app Learning has a table-miss rule")

import asyncio
import random
import socket
import struct
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from sidestep import load_topology
from sidestep.algorithms.base import Algorithm
from sidestep.control.settings import Options
from sidestep.model import Network, Node
from tests.fake_datapath import arp_frame, datagram, mac_bytes
from tests.fake_network import FakeNetwork
from tests.fake_switch import Connection, FakeSwitch
from tests.networks import network_of
from tests.waiting import eventually

LOOPED = network_of("s1-s2 s2-s3 s3-s1 s1-s2", capacity_mbps=10)


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(LOOPED, tmp_path, declare=False, capacity_mbps=10) as net:
        yield net


def arp_heard(net, host):
    """A host also gets the probes that look for links."""
    return [frame for frame in net.inbox[host] if frame[12:14] == b"\x08\x06"]


def arp_replies(net, host):
    return [frame[22:28] for frame in arp_heard(net, host) if frame[20:22] == b"\0\2"]


def test_links_and_hosts_are_discovered_without_a_file(net):
    def wires(links):
        return {(x.id, x.source, x.source_port, x.destination, x.destination_port) for x in links}

    assert wires(net.client.topology().links) == wires(net.network.links)
    found = {(host.address, host.mac, host.switch, host.port) for host in net.client.hosts()}
    assert found == {(x.address, x.mac, x.switch, x.port) for x in net.network.hosts}
    assert net.client.health().warnings == []


def test_unknown_capacities_get_a_warning_with_the_cure(tmp_path):
    with FakeNetwork(network_of("s1-s2"), tmp_path, declare=False) as net:
        (warning,) = net.client.health().warnings
        assert "--capacity" in warning and net.client.topology().links[0].capacity_mbps == 10_000
        for link in ("s1-s2", "s2-s1"):
            net.client.update_link(link, capacity_mbps=5)
        assert net.client.health().warnings == []


def test_a_file_without_dpids_or_ports_names_switches_in_order(tmp_path):
    declared = network_of([("X", "Y", {"capacity_mbps": 1}), ("X", "Y", {"capacity_mbps": 2})])
    declared = Network((*declared.nodes, Node("s9")), declared.links)
    with FakeNetwork(LOOPED, tmp_path, declare=False, declared=declared, capacity_mbps=3) as net:
        topology = net.client.topology()
        assert {x.name: x.dpid for x in topology.nodes} == {"X": 1, "Y": 2, "s9": None, "s3": 3}
        assert [x.capacity_mbps for x in topology.links if x.source == "X"] == [1, 2, 3]
        assert "The topology file lacks" in net.client.health().warnings[0]


def test_a_real_cable_is_the_files_two_way_link_and_not_its_one_way_link(tmp_path):
    file = tmp_path / "net.csv"
    file.write_text("id,source,destination,directed\nsat,s1,s2,true\nfibre,s1,s2,false\n")
    declared = load_topology(file)
    with FakeNetwork(
        network_of("s1-s2"), tmp_path / "state", declare=False, declared=declared
    ) as net:
        assert [x.id for x in net.client.topology().links if x.status != "up"] == ["sat"]


def test_arp_reaches_each_host_once_and_is_answered_by_its_owner(net):
    asked = arp_frame(net.wiring.host("h1"), "10.0.0.3")
    assert len(net.ask_arp("h1", "10.0.0.3").links) == 2
    assert arp_replies(net, "h1") == [mac_bytes(net.wiring.host("h3").mac)]
    net.wait_until_ready()
    assert [net.inbox[host].count(asked) for host in ("h1", "h2", "h3")] == [0, 1, 1]


def test_a_flow_follows_a_host_that_moves_in_silence(net):
    flow = net.client.add_flow("10.0.0.1", "10.0.0.2", 1)
    net.move_host("h2", "s3", 9)
    eventually(lambda: len(net.client.hosts()) == 2)
    net.wait_until_ready()
    net.send("h1", "h2")
    sent = datagram(net.wiring.host("h1"), net.wiring.host("h2"), 17, (1000, 2000))
    eventually(lambda: sent in net.inbox["h2"])
    eventually(lambda: net.client.flow(flow.id).routes[0].links == ["s1-s3"])
    net.wait_until_ready()
    assert net.send("h1", "h2").links == ["s1-s3"]


def test_a_store_left_by_another_testbed_does_no_harm(tmp_path):
    with FakeNetwork(network_of("s1-s2 s2-s3 s3-s4 s4-s5 s5-s1"), tmp_path, declare=False):
        pass
    with FakeNetwork(LOOPED, tmp_path, declare=False) as net:
        assert {link.id for link in net.client.topology().links} == set(LOOPED.link_index)
        assert net.send("h1", "h3").links == ["s1-s3"]


def test_a_new_connection_becomes_a_flow_that_learns_its_rate_and_expires(tmp_path, monkeypatch):
    with FakeNetwork(LOOPED, tmp_path, reactive=True, idle_seconds=600) as net:
        tables = net.contents()
        assert net.send("h1", "h3", protocol=6, ports=(40000, 80)).delivered_to
        (flow,) = eventually(lambda: [x for x in net.client.flows() if x.status == "active"])
        assert (flow.protocol, flow.source_port, flow.destination_port) == ("tcp", 40000, 80)

        def keep_sending():
            assert not net.send("h1", "h3", protocol=6, ports=(40000, 80), size=2000).reports
            return net.client.flow(flow.id).measured_mbps > 0

        eventually(keep_sending)
        monkeypatch.setattr(Options, "idle_seconds", 0.1)
        eventually(lambda: not net.client.flows() and net.contents() == tables)


@pytest.mark.parametrize(
    ("terms", "claims_it"),
    [
        ({"source": "s1", "destination": "s3"}, True),
        ({"destination": "10.0.0.3/32", "destination_port": 80}, True),
        ({"protocol": "tcp", "source_port": 40000, "destination_port": 80}, True),
        ({"source": "h3", "destination": "h1", "source_port": 80, "symmetric": True}, True),
        ({"protocol": "udp"}, False),
        ({"source_port": 80}, False),
    ],
)
def test_a_reactive_flow_gives_way_to_a_requested_one_that_claims_its_packets(
    tmp_path, terms, claims_it
):
    def reactive_ports():
        return [x.source_port for x in net.client.flows() if x.reactive and x.status == "active"]

    with FakeNetwork(LOOPED, tmp_path, reactive=True, idle_seconds=600) as net:
        net.send("h1", "h3", protocol=6, ports=(40000, 80))
        net.send("h1", "h2", protocol=6, ports=(7, 80))
        eventually(lambda: len(reactive_ports()) == 2)
        ends = {"source": "h1", "destination": "h3", "rate_mbps": 1}
        net.client.add_flow(**ends | terms, exclude=["s1-s3", "s3-s1"])
        net.client.add_flow("h1", "h2", 1)
        eventually(lambda: 7 not in reactive_ports())
        assert reactive_ports() == ([] if claims_it else [40000])
        net.wait_until_ready()
        assert len(net.send("h1", "h3", protocol=6, ports=(40000, 80)).links) == 1 + claims_it


def test_a_network_in_parts_and_an_overbooked_link_get_a_warning(net):
    net.client.add_flow("s1", "s3", 8, can_divert=False)
    net.client.update_link("s2-s3", drain=True)
    assert net.client.health().warnings == []
    net.client.update_link("s1-s3", capacity_mbps=2)
    (warning,) = net.client.health().warnings
    assert "more than the capacity of s1-s3" in warning
    net.client.update_link("s1-s3", drain=True, force=True)
    (warning,) = net.client.health().warnings
    assert "in parts" in warning and "s3" in warning


def test_a_faulty_answer_to_a_first_packet_ends_nothing(tmp_path):
    asked = []

    class Faulty(Algorithm):
        def route(self, request, view):
            asked.append(request)
            return np.array([0, 1])

    with FakeNetwork(LOOPED, tmp_path, reactive=True, algorithm=Faulty()) as net:
        net.send("h1", "h3")
        eventually(lambda: asked)
        (flow,) = net.client.add_flows([{"source": "h1", "destination": "h2", "rate_mbps": 1}])
        assert flow.reason.startswith("faulty gave a faulty answer")


def test_a_switch_of_another_openflow_version_gets_a_warning_with_the_cure(net):
    with socket.create_connection(net.openflow_address) as old:
        old.sendall(struct.pack("!BBHI", 1, 0, 8, 1))
        (warning,) = eventually(lambda: net.client.health().warnings)
    assert "OpenFlow 1.0" in warning and 'protocols="OpenFlow13"' in warning


def test_mininets_telnet_hears_nothing_that_its_shell_reader_would_choke_on(net, monkeypatch):
    """It decodes what telnet prints as UTF-8, and takes the bytes 1 and 127 for its own marks."""
    monkeypatch.setattr("sidestep.openflow.wire.channel.HEARTBEAT_SECONDS", 0.3)
    with socket.create_connection(net.openflow_address) as telnet:
        heard = telnet.makefile("rb").read()
    assert len(heard) == 8 and heard.isascii() and {1, 127}.isdisjoint(heard)


@pytest.mark.parametrize("bridge", ["s1", "spine1"])
def test_of_two_switches_with_one_dpid_the_first_stays_and_a_warning_names_both(net, bridge):
    second = FakeSwitch(1, lambda *_: None)
    second.bridge_name, (first,) = bridge, net.switches["s1"].connections

    async def connect():
        await asyncio.get_running_loop().create_connection(
            partial(Connection, second), *net.openflow_address, local_addr=("127.0.0.2", 0)
        )

    net.call(lambda: asyncio.ensure_future(connect()))
    net.warning(f"at 127.0.0.1 and {bridge} at 127.0.0.2 both have dpid 1")
    assert net.switches["s1"].connections == [first] and not second.modifications
    assert net.client.add_flow("s1", "s2", 1).status == "active"


def test_truncated_and_random_bytes_from_switches_and_hosts_crash_nothing(net, caplog):
    draw, switch, host = random.Random(1), net.switches["s3"], net.wiring.host("h3")
    for greeting in (b"", struct.pack("!BBHI", 4, 0, 8, 1)):
        for _ in range(30):
            with socket.create_connection(net.openflow_address) as stranger:
                stranger.sendall(greeting + draw.randbytes(draw.randint(1, 200)))

    cookie = next(rule.cookie for rule in switch.rules())
    for kind in [*range(30), *[10, 11, 12] * 10]:
        body = draw.randbytes(draw.choice([0, 3, 8, 24, 72, 90]))
        body = body[:8] + cookie.to_bytes(8) + body[8:] if kind == 10 else body
        eventually(lambda: switch.connections)
        net.call(switch.announce, kind, body)

    honest, lies = switch.records, random.Random(2)  # How many it tells is up to the machine.
    switch.records = lambda kind, request: [lies.randbytes(lies.choice([1, 7, 64, 112]))]
    for _ in range(10):
        net.reconnect("s3")
        eventually(lambda: switch.connections)
    switch.records = honest
    net.reconnect("s3")
    net.wait_until_ready()

    lldp = bytes(6) + mac_bytes(host.mac) + b"\x88\xcc" + b"\x02\x07" + bytes(40)
    for whole in (lldp, arp_frame(replace(host, address="10.9.9.9"), "10.0.0.1")):
        for length in range(14, len(whole)):
            net.inject("h3", whole[:length])
            net.inject("h3", whole[:length] + draw.randbytes(30))

    net.wait_until_ready()
    assert net.client.add_flow("s3", "s1", 1).status == "active"
    assert net.send("h3", "h1").delivered_to
    assert [record for record in caplog.records if record.exc_info] == []


def test_a_connection_is_not_metered_under_an_algorithm_that_grants_rates(tmp_path):
    with FakeNetwork(LOOPED, tmp_path, reactive=True, algorithm="utility", idle_seconds=600) as net:
        meters = dict(net.switches["s1"].meters)
        net.send("h1", "h3", protocol=6, ports=(40000, 80))
        (flow,) = eventually(lambda: [x for x in net.client.flows() if x.status == "active"])
        assert (flow.granted_mbps, net.switches["s1"].meters) == (None, meters)

"""Cables that come, go and keep failing."""

import time
from contextlib import closing
from dataclasses import replace

import pytest

from sidestep.model import Host
from sidestep.openflow.discovery.damping import Damping
from sidestep.openflow.discovery.links import CORE_PROBE_SECONDS
from tests.fake_datapath import Packet, arp_frame
from tests.fake_network import FakeNetwork
from tests.fake_switch import Connection
from tests.fake_wiring import Journey
from tests.fuzz.rig import Rig
from tests.networks import network_of
from tests.openflow_numbers import Message, Multipart
from tests.waiting import eventually


def links(net):
    return {x.id: (x.source_port, x.capacity_mbps, x.status) for x in net.client.topology().links}


def set_ports(net, link, *, exist):
    def change():
        for node, port in (
            (link.source, link.source_port),
            (link.destination, link.destination_port),
        ):
            switch = net.switches[node]
            switch.ports.update({port: True}) if exist else switch.ports.pop(port)
            switch.announce_port(port, reason=0 if exist else 1)

    net.call(change)


@pytest.mark.parametrize("declare", [False, True])
def test_a_cable_keeps_its_id_and_settings_when_its_neighbour_goes_and_returns(tmp_path, declare):
    parallel = network_of("s1-s2 s1-s2")
    net = FakeNetwork(parallel, tmp_path, declare=False, capacity_mbps=100)
    if declare:
        net.options = replace(net.options, declared=parallel)
    with net:
        net.client.update_link("s1-s2", drain=True, capacity_mbps=3)
        before, first = links(net), net.network.link("s1-s2")
        set_ports(net, first, exist=False)
        net.cut_links = {"s1-s2", "s2-s1"}
        for _ in range(2):
            net.wait_until_ready()
            assert links(net)["s1-s2~2"] == before["s1-s2~2"]
            assert net.send("h1", "h2").links == ["s1-s2~2"]
            net.restart_controller()
        set_ports(net, first, exist=True)
        eventually(lambda: links(net) == before)


def holds(damping, failures, *, silently, up_seconds=2.5):
    now, seconds = 0.0, []
    for _ in range(failures):
        damping.failed(now, silently=silently)
        damping.returned(now := now + 7)
        seconds.append((damping.held_until or now) - now)
        now += seconds[-1] + up_seconds
    return seconds


def test_the_hold_grows_with_each_failure_and_a_quiet_minute_forgives():
    assert holds(Damping(), 5, silently=True) == [0, 8, 64, 300, 300]
    assert holds(Damping(), 6, silently=False) == [0, 0, 0, 2, 4, 8]
    assert holds(Damping(), 6, silently=True, up_seconds=61) == [0] * 6


@pytest.mark.parametrize(
    ("network", "drain", "status"),
    [("A-B B-C A-C", False, "down"), ("A-B B-C", False, "up"), ("A-B B-C A-C", True, "up")],
)
def test_a_flapping_cable_is_named_and_held_down_unless_it_is_the_only_way(
    tmp_path, monkeypatch, network, drain, status
):
    monkeypatch.setattr("sidestep.openflow.discovery.damping.FREE_FAILURES", -2)
    with FakeNetwork(network_of(network), tmp_path) as net:
        net.client.update_link("B-C", drain=drain)
        net.cut("A-B")
        net.wait_until_ready()
        net.restore("A-B")
        net.warning("from A port 2 to B port 2 keeps failing")
        assert links(net)["A-B"][2] == status
        eventually(lambda: net.send("h1", "h2").delivered_to)
        eventually(lambda: links(net)["A-B"][2] == "up" and not net.client.health().warnings)


def test_a_cable_that_was_taken_for_a_hosts_port_is_found_once_that_host_is_forgotten(tmp_path):
    """Until a cable is found, broadcasts cross it untagged, and their sender may just have left."""
    with FakeNetwork(network_of("s1-s2"), tmp_path, declare=False) as net:
        link, gone = net.network.link("s1-s2"), Host("", "10.0.0.9", "", "02:00:00:00:00:09")
        cable = dict(net.wiring.links)
        net.cut(link.id)
        net.wait_until_ready()
        time.sleep(CORE_PROBE_SECONDS)  # What is heard just after connecting does not count.
        net.call(net.wiring.links.clear)
        net.restore(link.id)
        packet = Packet(arp_frame(gone, "10.0.0.1"), in_port=link.source_port)
        net.call(lambda: net.finish(net.wiring.follow("s1", packet, Journey())))
        eventually(lambda: len(net.client.hosts()) == 3)
        net.call(net.wiring.links.update, cable)
        net.client.remove_host(gone.address)
        net.wait_until_ready()


def test_a_port_that_comes_up_just_after_the_switch_has_listed_it_is_not_missed():
    class Hasty(Connection):
        def send(self, kind, xid, body):
            super().send(kind, xid, body)
            if kind == Message.MULTIPART_REPLY and body[1] == Multipart.PORT_DESC:
                self.switch.ports[2] = True
                self.switch.announce_port(2)

    with closing(Rig()) as rig:
        rig.connections["s2"].transport.abort()
        rig.switches["s2"].ports[2] = False
        rig.connect(Hasty(rig.switches["s2"]))
        rig.run(2, steps=20)
        assert rig.controller.replica.session.status().links == 2

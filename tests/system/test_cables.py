"""Cables that come, go and keep failing."""

from dataclasses import replace

import pytest

from sidestep.openflow.discovery.damping import Damping
from tests.fake_network import FakeNetwork
from tests.networks import network_of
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
            net.stop_controller()
            net.start_controller()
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
        eventually(lambda: "from A port 2 to B port 2 keeps failing" in str(net.client.health()))
        assert links(net)["A-B"][2] == status
        eventually(lambda: net.send("h1", "h2").delivered_to)
        eventually(lambda: links(net)["A-B"][2] == "up" and not net.client.health().warnings)

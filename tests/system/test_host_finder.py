"""Hosts that are not where, or not who, the controller remembers."""

from dataclasses import replace

import pytest

from sidestep.model import Host, Network, Node
from tests.fake_datapath import arp_frame, mac_bytes
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.waiting import eventually

LINE = network_of("s1-s2 s2-s3")
CONTROLLER = mac_bytes("02:5d:57:00:00:00")


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(LINE, tmp_path, declare=False) as net:
        yield net


def places(net):
    return {host.address: (host.switch, host.mac) for host in net.client.hosts()}


def alter(net, name, **changes):
    """The host changes, and says nothing."""
    host = net.wiring.host(name)
    net.call(net.wiring.hosts.update, {(host.switch, host.port): replace(host, **changes)})


def test_a_host_is_found_on_a_port_that_led_to_another_switch_in_the_last_testbed(tmp_path):
    with FakeNetwork(LINE, tmp_path, declare=False) as net:
        port = net.network.link("s1-s2").source_port
    hosts = Host("h1", "10.0.0.1", "s1", port=9), Host("h2", "10.0.0.2", "s1", port=port)
    with FakeNetwork(Network((Node("s1"),), (), hosts), tmp_path, declare=False) as net:
        assert [name for name, _ in net.send("h1", "h2").delivered_to] == ["h2"]


def test_whoever_asks_for_an_address_that_changed_hands_in_silence_learns_its_owner(net):
    heir = net.wiring.host("h3").mac
    alter(net, "h2", address="10.0.0.20")
    alter(net, "h3", address="10.0.0.2")

    def ask():
        net.ask_arp("h1", "10.0.0.2")
        senders = [frame[22:32] for frame in net.inbox["h1"]]
        return mac_bytes(heir) + bytes([10, 0, 0, 2]) in senders

    eventually(ask)
    eventually(lambda: places(net)["10.0.0.2"] == ("s3", heir))


def test_hosts_are_looked_for_again_when_their_switches_come_back_blank(net):
    two, three = net.wiring.host("h2"), net.wiring.host("h3")
    net.stop_controller()
    alter(net, "h2", address=three.address, mac=three.mac)
    alter(net, "h3", address=two.address, mac=two.mac)
    for switch in net.switches:
        net.reconnect(switch, blank=True)
    net.start_controller()
    swapped = {two.address: ("s3", two.mac), three.address: ("s2", three.mac)}
    eventually(lambda: swapped.items() <= places(net).items())


def test_of_two_interfaces_that_answer_one_search_the_first_keeps_the_address(net):
    first, second = (replace(net.wiring.host(x), address="10.0.0.50") for x in ("h2", "h3"))
    witness = replace(second, address="10.0.0.51", mac="02:00:00:00:00:51")

    for sender in (first, second, witness):  # On one switch, so that they arrive in this order.
        net.inject("h2", arp_frame(sender, "0.0.0.0", answering=CONTROLLER))
    eventually(lambda: witness.address in places(net))
    assert places(net)["10.0.0.50"] == ("s2", first.mac)

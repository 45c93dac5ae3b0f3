"""What hosts and cables can do to a network, on real switches."""

import sys
import time

import pytest

from sidestep import Lab
from tests.live.packets import reaches
from tests.networks import network_of
from tests.waiting import eventually

TRIANGLE = network_of(
    [("A", "B", {"weight": 1.5}), ("B", "C", {}), ("A", "C", {})], capacity_mbps=10
)
"""Floods go from A to C to B."""
FLOODER = """
import socket, sys, time
wire = socket.socket(type=socket.SOCK_DGRAM)
wire.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
for _ in range(100):
    for _ in range(20):
        wire.sendto(bytes(1400), (sys.argv[1], 9))
    time.sleep(0.01)
"""
"""For a second, twice what a link carries."""
FLOOD_BURST_MEGABITS = 0.2


@pytest.fixture(scope="module")
def triangle():
    with Lab(TRIANGLE) as lab:
        yield lab


@pytest.fixture
def lab(triangle):
    yield triangle
    for flow in triangle.client.flows():
        triangle.client.remove_flow(flow.id)
    triangle.wait_until_ready()


def warning(lab, words):
    return eventually(lambda: next((x for x in lab.client.health().warnings if words in x), None))


@pytest.mark.parametrize(
    ("to", "kind", "mbps"),
    [("255.255.255.255", "broadcast", 0.08), ("239.1.1.1", "multicast", 1.2)],
)
def test_a_host_that_floods_gets_only_the_documented_share_of_a_link(lab, to, kind, mbps):
    assert reaches(lab, "A", "C")
    began = time.monotonic()
    with lab.capture("A-C") as frames:
        lab.run(sys.executable, "-ISc", FLOODER, to, host="A")
    megabits = sum(len(frame.data) for frame in frames if frame.destination == to) * 8 / 1e6
    assert 0 < megabits < 1.05 * (FLOOD_BURST_MEGABITS + mbps * (time.monotonic() - began))
    assert "Hosts at A" in warning(lab, f"send more {kind}")


def test_fragments_follow_a_flow_without_ports_and_are_counted_against_one_with(lab):
    send = "import socket; socket.socket(type=2).sendto(bytes(4000), ('10.0.0.3', 9))"
    assert reaches(lab, "A", "C")
    for terms, steered in (({}, 3), ({"destination_port": 9}, 0)):
        flow = lab.client.add_flow("h1", "h3", 1, exclude=["A-C"], police=True, **terms)
        with lab.capture("B-C") as frames:
            lab.run(sys.executable, "-ISc", send, host="A")
            assert reaches(lab, "A", "C")
        assert sum(frame.protocol == "udp" for frame in frames) == steered
        if not steered:
            assert f"({flow.id})" in warning(lab, "as IP fragments")
        lab.client.remove_flow(flow.id)


def test_an_address_on_the_bridges_own_port_is_reachable(lab):
    bridge = lab.bridge("B")
    commands = f"address add 10.0.0.99/24 dev {bridge}\nlink set {bridge} up\n"
    lab.run("ip", "-batch", "-", input=commands)
    assert "bytes from" in lab.run("ping", "-c1", "-w10", "10.0.0.99", host="A", check=False)
    lab.run("ip", "link", "set", bridge, "down")


def test_a_bridge_between_two_switches_moves_no_host_and_nothing_circles(lab):
    commands = ["link add hub up type bridge"]
    for switch in "AB":
        commands.append(f"link add to{switch} up master hub type veth peer name from{switch}")
        commands.append(f"link set from{switch} up")
    lab.run("ip", "-batch", "-", input="\n".join(commands))
    try:
        for switch in "AB":
            lab.run("ovs-vsctl", "add-port", lab.bridge(switch), f"from{switch}")
        with lab.capture("C-A") as frames:
            lab.run(
                "ping", "-b", "-c20", "-i0.05", "-W0.1", "255.255.255.255", host="C", check=False
            )
            named = warning(lab, "ordinary bridge")
        assert "A port 4" in named and "B port 4" in named
        assert sum(frame.destination == "255.255.255.255" for frame in frames) <= 20
        assert {x.address: x.switch for x in lab.client.hosts()}["10.0.0.3"] == "C"
        assert reaches(lab, "A", "C", count=3)
    finally:
        lab.run("ip", "-batch", "-", input="link del toA\nlink del toB\nlink del hub")


def test_a_stray_frame_does_not_move_a_host_that_has_only_a_link_local_address(lab):
    guest = "link add guest link h2-eth0 address 02:00:00:00:00:60 up type macvlan"
    lab.run("ip", *guest.split(), host="h2")
    lab.run("ping", "-c1", "-w10", "fe80::ff:fe00:60%h1-eth0", host="h1")
    frame = bytes.fromhex("ff" * 6 + "020000000060" + "88b5" * 9)
    send = f"from socket import *; socket(AF_PACKET, SOCK_RAW).sendto({frame}, ('h3-eth0', 0))"
    lab.run(sys.executable, "-ISc", send, host="h3")
    assert "at B port 1 also come in at C port 1" in warning(lab, "02:00:00:00:00:60")
    lab.run("ip", "link", "del", "guest", host="h2")


def test_a_cable_that_keeps_going_silent_is_held_down_and_named(lab):
    def status():
        return next(x.status for x in lab.client.topology().links if x.id == "A-C")

    def silence(action):
        rule = "root pfifo limit 0" if action == "replace" else "root"
        for link in ("A-C", "C-A"):
            lab.run("tc", "qdisc", action, "dev", lab.interface(link), *rule.split())

    silence("replace")
    eventually(lambda: status() == "down")
    silence("del")
    eventually(lambda: status() == "up")
    silence("replace")
    eventually(lambda: status() == "down")
    silence("del")
    assert "from A port 3 to C port 3" in warning(lab, "keeps failing")
    assert status() == "down" and reaches(lab, "A", "C", count=3)

"""A user's own Mininet against `sidestep serve`, with no topology file."""

import time
from contextlib import closing

import pytest

from sidestep import Client, FlowRequest, Lab
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.live.plain_script import SHAPES, run_plain_script
from tests.networks import network_of
from tests.waiting import eventually


def wait_until_only(client, switches):
    """The previous network's switches get a few seconds to return, and pingall may be quicker."""
    eventually(lambda: {link.source for link in client.topology().links} <= switches)


def test_plain_scripts_pass_pingall_one_after_another_and_no_link_is_invented():
    with Sandbox() as sandbox, closing(ControllerProcess(sandbox, [], 0)) as controller:
        controller.start()
        client = Client(controller.url)
        for shape in SHAPES:
            script, report = run_plain_script(sandbox, shape)
            assert (shape, report["loss"]) == (shape, 0)
            cables = [tuple(map(tuple, cable)) for cable in report["cables"]]
            wait_until_only(client, {switch for cable in cables for switch, _ in cable})
            found = [
                ((x.source, x.source_port), (x.destination, x.destination_port))
                for x in client.topology().links
            ]
            assert sorted(found) == sorted(cables + [cable[::-1] for cable in cables])
            if shape == "ring":
                eventually(lambda: any("MTU" in text for text in client.health().warnings))
                assert any("--capacity" in text for text in client.health().warnings)
            script.communicate("\n")


@pytest.fixture(scope="module")
def reactive():
    arguments = ["--reactive", "--idle-timeout", "2"]
    with Lab(network_of("A-B B-D A-C C-D"), serve_arguments=arguments) as lab:
        yield lab


def test_a_connection_becomes_a_flow_loses_nothing_and_expires(reactive):
    traffic = reactive.start_iperf([FlowRequest("A", "D", 4, destination_port=5001)], 5)
    time.sleep(3)
    (flow,) = [
        x for x in reactive.client.flows() if (x.protocol, x.destination_port) == ("udp", 5001)
    ]
    assert flow.reactive and flow.measured_mbps == pytest.approx(4, rel=0.15)
    with reactive.capture(flow.routes[0].links[0]) as frames:
        time.sleep(0.1)
    assert {x.labels for x in frames if x.protocol == "udp"} == {tuple(flow.routes[0].labels)}
    assert traffic.results()[0].lost == 0
    eventually(lambda: not reactive.client.flows())


def test_a_flood_of_new_connections_is_rate_limited_and_still_delivered(reactive):
    flood = (
        "import socket, time; s = socket.socket(type=socket.SOCK_DGRAM); began = time.time()\n"
        "for port in range(2000, 3500): s.sendto(b'x', ('10.0.0.3', port)); time.sleep(0.0005)\n"
        "print(time.time() - began)"
    )
    assert reactive.ping("A", "D")
    before = reactive.counters()
    seconds = float(reactive.run("python3", "-c", flood, host="A"))
    flows = len(reactive.client.flows())
    arrived = [reactive.counters().packets[x] - before.packets[x] for x in ("B-D", "C-D")]
    assert 100 < flows <= 200 * (1.1 + seconds) and sum(arrived) >= 1500


def test_a_host_that_moves_keeps_its_flow(reactive):
    lab, port = reactive, f"{reactive.bridge('D')}-eth{reactive.host('D').port}"
    flow = lab.client.add_flow(lab.host("A").name, lab.host("D").name, 1)
    assert lab.ping("A", "D")
    lab.run("ovs-vsctl", "del-port", port, "--", "add-port", lab.bridge("C"), port)
    eventually(lambda: lab.ping("A", "D", count=1))
    eventually(lambda: lab.client.flow(flow.id).routes[0].path[-1] == "C")


def test_traffic_follows_an_address_that_another_host_takes_over():
    with Lab(network_of("A-B A-C")) as lab:
        ping = "ping", "-c1", "-W1"
        # For a second after it has learnt an address, Linux would ignore the next owner's word.
        lab.run("sh", "-c", "echo 0 | tee /proc/sys/net/ipv4/neigh/*-eth0/locktime", host="A")
        for owner in "BC":
            device = f"{lab.mininet_host(owner)}-eth0"
            lab.run("ip", "address", "add", "10.0.0.100/8", "dev", device, host=owner)
            lab.run(*ping, "-I10.0.0.100", "10.0.0.99", host=owner, check=False)
            assert " 0% packet loss" in lab.run(*ping, "10.0.0.100", host="A", check=False)
            lab.run("ip", "address", "del", "10.0.0.100/8", "dev", device, host=owner)
        # Back to B, which says nothing. A asks once its cache is empty, and is first told of C.
        device = f"{lab.mininet_host('B')}-eth0"
        lab.run("ip", "address", "add", "10.0.0.100/8", "dev", device, host="B")

        def reached():
            lab.run("ip", "neighbour", "flush", "all", host="A")
            return " 0% packet loss" in lab.run(*ping, "10.0.0.100", host="A", check=False)

        eventually(reached)

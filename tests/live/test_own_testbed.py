"""A user's own Mininet against `sidestep serve`, with no topology file."""

import time
from contextlib import closing

import pytest

from sidestep import Client, FlowRequest, Lab
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.live.packets import reaches
from tests.live.plain_script import SHAPES, run_plain_script
from tests.live.witness import MBPS, Witness
from tests.networks import network_of
from tests.waiting import eventually


def wait_for_exactly(client, cables):
    """Pingall may pass before the last cable is found, or the previous network is forgotten."""

    def found():
        links = client.topology().links
        return [[[x.source, x.source_port], [x.destination, x.destination_port]] for x in links]

    eventually(lambda: sorted(found()) == sorted(cables + [cable[::-1] for cable in cables]))


def test_plain_scripts_pass_pingall_one_after_another_and_no_link_is_invented():
    with Sandbox() as sandbox, closing(ControllerProcess(sandbox, [], 0)) as controller:
        controller.start()
        client = Client(controller.url)
        for shape in SHAPES:
            script, report = run_plain_script(sandbox, shape)
            assert (shape, report["loss"]) == (shape, 0)
            wait_for_exactly(client, report["cables"])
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
    def measured():
        ours = [x for x in reactive.client.flows() if x.destination_port == 5001]
        return [x for x in ours if x.measured_mbps == pytest.approx(MBPS, rel=0.15)]

    traffic = Witness(reactive, FlowRequest("A", "D", MBPS, destination_port=5001))
    (flow,) = eventually(measured)
    assert flow.reactive and flow.protocol == "udp"
    with reactive.capture(flow.routes[0].links[0]) as frames:
        assert traffic.lost() == 0
    assert {x.labels for x in frames if x.protocol == "udp"} == {tuple(flow.routes[0].labels)}
    eventually(lambda: not reactive.client.flows())


def test_a_flood_of_new_connections_is_rate_limited_and_still_delivered(reactive):
    def arrived():
        return sum(reactive.counters().packets[x] for x in ("B-D", "C-D"))

    assert reaches(reactive, "A", "D")
    began, before = time.monotonic(), arrived()
    for sent in range(150, 1501, 150):  # No more at a time than a port's buffer holds.
        flood = f"for n in {{1..150}}; do echo >/dev/udp/10.0.0.3/$(({2000 + sent} + n)); done"
        reactive.run("bash", "-c", flood, host="A")
        eventually(lambda x=sent: arrived() - before >= x)
    eventually(lambda: len(reactive.client.flows()) > 100)
    assert len(reactive.client.flows()) <= 200 * (1.1 + time.monotonic() - began)


def test_a_host_that_moves_keeps_its_flow(reactive):
    lab, port = reactive, f"{reactive.bridge('D')}-eth{reactive.host('D').port}"
    flow = lab.client.add_flow(lab.host("A").name, lab.host("D").name, 1)
    assert reaches(lab, "A", "D")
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
            assert " 0% packet loss" in lab.run("ping", "-c1", "-W10", "10.0.0.100", host="A")
            lab.run("ip", "address", "del", "10.0.0.100/8", "dev", device, host=owner)
        # Back to B, which says nothing. A asks once its cache is empty, and is first told of C.
        device = f"{lab.mininet_host('B')}-eth0"
        lab.run("ip", "address", "add", "10.0.0.100/8", "dev", device, host="B")

        def reached():
            lab.run("ip", "neighbour", "flush", "all", host="A")
            return " 0% packet loss" in lab.run(*ping, "10.0.0.100", host="A", check=False)

        eventually(reached)

"""`serve` against an untouched Mininet script on the userspace datapath."""

import json
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pytest

from sidestep.lab.capture import open_capture, read_capture
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.live.packets import patient_pings
from tests.waiting import eventually

SCRIPT = Path(__file__).with_name("stock_diamond.py")
HOSTS = "h1", "h2", "h3", "h4"


class Stock:
    def __init__(self, sandbox, controller):
        self.sandbox, self.client, self.log = sandbox, controller.client, controller.log
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._script = sandbox.popen(sys.executable, SCRIPT, **pipes)

    def on(self, host, command):
        print(host, command, file=self._script.stdin, flush=True)
        return json.loads(self._script.stdout.readline())

    def pings(self, flags, count=5):
        return self.on("h1", patient_pings(count, f"-Mdo {flags} 10.0.0.3")).count(" time=")

    def start_two(self, flags):
        """From h1 to h3 and from h2 to h4, at 7 Mb/s each."""
        for receiver in (3, 4):
            self.on(f"h{receiver}", f"timeout 60 iperf -s {flags} >/dev/null &")
            eventually(lambda x=receiver: ":5001" in self.on(f"h{x}", "ss -lntu"))
        for sender, receiver in ((1, 3), (2, 4)):
            self.on(f"h{sender}", f"iperf -c 10.0.0.{receiver} {flags} -b 7m -t 50 >/dev/null &")

    def senders(self):
        return [x for x in self.client.flows() if x.destination_port == 5001 and x.routes]

    def labels_on_the_wire(self):
        with self.sandbox.call(partial(open_capture, "s2-eth1")) as tap:
            frames = eventually(lambda: [x for x in read_capture(tap) if x.protocol == "tcp"])
        return any(frame.labels for frame in frames)


@contextmanager
def stock(*arguments):
    with Sandbox() as sandbox, closing(ControllerProcess(sandbox, arguments)) as controller:
        controller.start()
        testbed = Stock(sandbox, controller)
        testbed.on("h1", "true")
        controller.wait_until_ready(4, 8)
        yield testbed


@pytest.mark.parametrize("flags", [("--capacity", "10M"), ("--prepare",)], ids=" ".join)
def test_two_tcp_connections_of_seven_both_exceed_six(flags):
    prepared = "--prepare" in flags
    with stock("--reactive", *flags) as net:
        if prepared:
            eventually(lambda: {x.capacity_mbps for x in net.client.topology().links} == {10})
            eventually(lambda: not net.client.health().warnings)
        else:  # On this datapath no TCP passes without it, whatever the controller.
            for host in HOSTS:
                net.on(host, f"ethtool -K {host}-eth0 tx off")
        net.start_two("")
        eventually(lambda: [x.measured_mbps > 6 for x in net.senders()] == [True, True], 40)
        flows = net.senders()
        assert {x.routes[0].path[1] for x in flows} == {"s2", "s3"}
        assert [x.labelled for x in flows] == [prepared] * 2 == [net.labels_on_the_wire()] * 2
        assert not (prepared and "--prepare" in net.log())


def test_unrequested_congestion_is_named_and_requests_by_mininets_names_cure_it():
    with stock("--capacity", "10M") as net:
        for host in HOSTS:
            net.on(host, f"ethtool -K {host}-eth0 tx off")
        net.start_two("-u")
        eventually(lambda: "--reactive" in str(net.client.health().warnings))
        flows = [net.client.add_flow(*ends, 7) for ends in (("h1", "h3"), ("h2", "h4"))]
        assert sorted(x.routes[0].path for x in flows) == [["s0", "s2", "s4"], ["s0", "s3", "s4"]]
        eventually(lambda: "--reactive" not in str(net.client.health().warnings))
        assert sorted(host.name for host in net.client.hosts()) == list(HOSTS)


def test_at_an_mtu_of_9000_everywhere_the_largest_ping_passes_with_and_without_room():
    with stock("--capacity", "10M", "--topology", SCRIPT) as net:
        core = [f"{x.source}-eth{x.source_port}" for x in net.client.topology().links]
        for port in [*core, "s0-eth1", "s0-eth2", "s4-eth1", "s4-eth2"]:
            net.sandbox.run("ovs-vsctl", "set", "interface", port, "mtu_request=9000")
        for host in HOSTS:
            net.on(host, f"ip link set {host}-eth0 mtu 9000")
        eventually(lambda: "packets of 9000 bytes" in str(net.client.health().warnings))
        flow = net.client.add_flow("h1", "h3", 5, exclude=["s2"])
        assert (flow.labelled, net.pings("-s8972")) == (False, 5)
        for port in core:
            net.sandbox.run("ovs-vsctl", "set", "interface", port, "mtu_request=9100")
        eventually(lambda: net.client.flow(flow.id).labelled and net.client.health().ready)
        assert net.pings("-s8972") == 5

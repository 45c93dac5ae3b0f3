"""The lab itself, mostly on static rules, so that no result depends on the controller."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import itemgetter
from pathlib import Path

import httpx
import pytest

from sidestep import FlowRequest, InputError, Lab, SidestepError, load_topology
from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from sidestep.lab.switches.trial import measure
from tests.live.packets import present_mbps, reaches, wait_for_packets
from tests.live.witness import Witness
from tests.networks import network_of
from tests.waiting import eventually

SIDESTEP = [sys.executable, "-m", "sidestep"]
ODD = '<img src=x> it\'s "$(id)"'
LEAVES = ["A", "B", "C", "D", ODD]


def add_rules(lab, switch, *rules):
    lab.run(
        "ovs-ofctl", "-OOpenFlow13", "add-flows", lab.bridge(switch), "-", input="\n".join(rules)
    )


def route_star(lab):
    """Forward by address between the hub and its leaves."""
    for node in lab.network.nodes:
        ways = {x.destination: x.source_port for x in lab.network.links if x.source == node.name}
        ways[node.name] = lab.host(node.name).port
        rules = [
            f"priority=1,{kind},nw_dst={x.address},actions={ways.get(x.switch) or ways['hub']}"
            for x in lab.network.hosts
            for kind in ("ip", "arp")
        ]
        add_rules(lab, node.name, *rules)


@pytest.fixture(scope="module")
def star():
    cables = [*(("hub", leaf, {}) for leaf in LEAVES), ("hub", "narrow", {"capacity_mbps": 0.4})]
    with Lab(network_of(cables, capacity_mbps=10), controllers=[]) as lab:
        route_star(lab)
        yield lab


def test_overloaded_links_carry_their_capacity_and_cost_an_idle_link_nothing(star):
    assert reaches(star, "D", "B")  # A full queue might lose the question of ARP.
    heavy = [FlowRequest(*way, 14) for x in "ABC" for way in ((x, "hub"), ("hub", x))]
    traffic = star.start_iperf(heavy, 60)
    eventually(lambda: present_mbps(star)["hub-B"] == pytest.approx(10, rel=0.05))
    assert Witness(star, FlowRequest("D", ODD, 0, destination_port=5001)).lost() == 0
    # Packets like the one that opens an iperf3 stream get past the full queue.
    greet = f"for _ in {{1..30}}; do printf 9876 >/dev/udp/{star.host('B').address}/9; done"
    with star.capture("hub-B") as frames:
        star.run("bash", "-c", greet, host="D")
        wait_for_packets(star, "hub-B", 200)
    assert sum(frame.destination_port == 9 for frame in frames) == 30
    assert traffic.running
    traffic.stop()


def test_counters_are_those_that_the_switch_reports(star):
    before = star.counters()
    (sent,) = star.iperf([FlowRequest("D", "hub", 1)], 0.2, frame_bytes=125)
    after = star.counters()
    assert sent.packets == pytest.approx(200, abs=2)
    assert 0 < after.packets["D-hub"] - before.packets["D-hub"] - sent.packets < 30
    port = star.network.link("D-hub").source_port
    report = star.run("ovs-ofctl", "-OOpenFlow13", "dump-ports", star.bridge("D"), port)
    assert int(re.search(r"tx pkts=\d+, bytes=(\d+)", report)[1]) == pytest.approx(
        after.bytes["D-hub"], abs=300
    )


def test_a_receiver_that_waits_for_a_core_loses_nothing(star):
    # The switch's port holds no more than the receiver would, so a second's packets must be fewer.
    traffic = star.start_iperf([FlowRequest("D", "hub", 0.25)], 3, frame_bytes=250)
    (receiver,) = traffic._servers
    wait_for_packets(star, "D-hub", 40)
    receiver.send_signal(signal.SIGSTOP)
    wait_for_packets(star, "D-hub", 200)  # A socket holds 166 of them by default.
    receiver.send_signal(signal.SIGCONT)
    assert traffic.results()[0].lost == 0


def test_a_capture_shows_the_tag_and_three_labels_on_a_full_size_packet(star):
    pushes = "".join(f"push_mpls:0x8847,set_field:{n}->mpls_label," for n in (30, 20, 10))
    out = star.network.link("C-hub").source_port
    tag = "push_vlan:0x8100,set_field:0x1005->vlan_vid"
    add_rules(star, "C", f"icmp,nw_dst={star.host('D').address},actions={pushes}{tag},{out}")
    with star.capture("C-hub") as there, star.capture("hub-C") as back:
        star.ping("C", "D", count=1, size=1472)
    (frame,) = [frame for frame in there if frame.protocol == "icmp"]
    assert (frame.vlans, frame.labels, len(frame.data)) == ((5,), (10, 20, 30), 1514 + 16)
    assert not any(frame.labels for frame in back)


def test_a_cut_link_and_a_restarted_switch_come_back_with_their_capacity(star):
    with star.capture("A-hub") as frames:
        star.cut("hub-A")
        assert star.ping("A", "B", count=1) == []
        star.restore("A-hub")
        eventually(lambda: star.ping("A", "B", count=1))
    assert any(frame.protocol == "icmp" for frame in frames)
    star.restart_switch("B")
    assert star.ping("A", "B", count=1) == []
    route_star(star)
    traffic = star.start_iperf([FlowRequest(x, "hub", 0, protocol="tcp") for x in "AB"], 60)
    both = itemgetter("A-hub", "B-hub")
    eventually(lambda: both(present_mbps(star)) == pytest.approx((10, 10), rel=0.05))
    traffic.stop()


def test_loss_that_no_queue_explains_is_pointed_out(star):
    star.run(
        "ovs-ofctl",
        "-OOpenFlow13",
        "add-meter",
        star.bridge("D"),
        "meter=1,kbps,band=type=drop,rate=1000",
    )
    out = star.network.link("D-hub").source_port
    add_rules(star, "D", f"udp,udp_dst=7100,actions=meter:1,{out}")
    throttled = measure(star, [FlowRequest("D", "hub", 5, destination_port=7100)], 2)
    assert "lost outside" in str(throttled.warnings)
    # At this rate, the port's buffer outlasts a long pause of the switch.
    overloaded = measure(star, [FlowRequest("narrow", "hub", 0.8)], 2)
    assert overloaded.loss > 0.2
    assert "lost outside" not in str(overloaded.warnings)


def test_mistakes_are_named(star):
    with pytest.raises(InputError, match='did you mean "hub"'):
        star.host("hup")
    with pytest.raises(SidestepError, match="cannot run no-such-program"):
        star.run("no-such-program", host="A")
    with pytest.raises(SidestepError, match="already in use"):
        star.iperf([FlowRequest(x, "hub", 1, destination_port=7000) for x in "AB"])


def test_a_second_lab_beside_the_first_has_its_own_delays(star):
    cables = [("hub", "A", {"delay_ms": 20}), ("hub", "B", {})]
    with Lab(network_of(cables), controllers=[], delay=True) as lab:
        route_star(lab)
        assert min(lab.ping("A", "B", count=19)) == pytest.approx(43, abs=3)
        assert min(star.ping("A", "B", count=9)) < 20
        assert Witness(lab, FlowRequest("A", "B", 0, destination_port=5001)).lost() == 0
        lab.cut("hub-A")
        assert lab.ping("A", "B", count=1) == []


def test_every_switch_reaches_each_outside_controller():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        addresses = [f"127.0.0.1:{server.getsockname()[1]}" for server in (one, two)]
        with Lab(network_of("A-B"), controllers=addresses):
            for server in (one, two):
                server.settimeout(60)
                assert {datapath_id(server.accept()[0]) for _ in "AB"} == {1, 2}


def datapath_id(switch):
    hello, features_request, features_reply = 0, 5, 6
    with switch, switch.makefile("rb") as stream:
        switch.sendall(b"".join(bytes([4, x, 0, 8, 0, 0, 0, 1]) for x in (hello, features_request)))
        while True:
            header = stream.read(8)
            body = stream.read(int.from_bytes(header[2:4]) - 8)
            if header[1] == features_reply:
                return int.from_bytes(body[:8])


def test_the_controller_comes_back_at_its_url_with_its_flows():
    with Lab(network_of([("A", ODD, {})])) as lab:
        flow = lab.client.add_flow("A", ODD, 1)
        for how, symptom in (
            (signal.SIGSTOP, httpx.ReadTimeout),
            (signal.SIGKILL, httpx.ConnectError),
        ):
            lab.stop_controller(how)
            with pytest.raises(symptom):
                httpx.get(lab.url, timeout=0.3, trust_env=False)
            lab.start_controller()
            assert lab.client.flow(flow.id).status == "active"
        assert reaches(lab, "A", ODD, count=3)


def marked_processes(mark):
    """By name. Everything that a lab starts inherits its owner's environment."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if str(mark).encode() in (process / "environ").read_bytes():
                found.append((process / "comm").read_text().strip())
    return found


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_after_a_signal(tmp_path, how):
    interfaces = socket.if_nameindex()
    owner = subprocess.Popen(
        [*SIDESTEP, "demo", "diamond"],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
    )
    next(line for line in owner.stderr if line.startswith("Sending"))
    eventually(lambda: {"ovs-vswitchd", "iperf3"} <= set(marked_processes(tmp_path)))
    owner.send_signal(how)
    assert "Traceback" not in owner.communicate(timeout=20)[1]
    # A namespace lasts only as long as a process is in it, and an interface as its namespace.
    eventually(lambda: not marked_processes(tmp_path))
    assert socket.if_nameindex() == interfaces
    assert list(tmp_path.iterdir()) == []


def test_a_program_that_is_still_starting_ends_with_the_sandbox(monkeypatch):
    forked = threading.Event()

    class Slow(subprocess.Popen):
        def __init__(self, *command, **options):
            super().__init__(*command, **options)
            forked.set()
            time.sleep(0.3)

    with ThreadPoolExecutor() as threads, Sandbox(open_vswitch=False) as sandbox:
        monkeypatch.setattr(subprocess, "Popen", Slow)
        starting = threads.submit(sandbox.popen, "sleep", 30)
        assert forked.wait(20)
    assert starting.result().returncode == -signal.SIGKILL


def test_the_lab_command_gives_a_prompt_and_an_api_outside():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*SIDESTEP, "lab", "diamond", "--api-port=0"], text=True, **pipes) as lab:
        url = next(line for line in lab.stdout if "http://" in line).split()[-1]
        eventually(lambda: httpx.get(f"{url}/api/v1/health", trust_env=False).json()["ready"])
        output, _ = lab.communicate("pingall\nexit\n", timeout=30)
    assert ": 0% dropped" in output
    assert lab.returncode == 0


PLAIN_SCRIPT = """
import sys
from functools import partial
from mininet.net import Mininet
from mininet.link import TCLink
from mininet.node import OVSSwitch, RemoteController

net = Mininet(switch=partial(OVSSwitch, datapath="user"), controller=None)
net.addController("c0", RemoteController, port=6653)
s1, s2 = net.addSwitch("s1"), net.addSwitch("s2", protocols="OpenFlow10", failMode="standalone")
h1, h2 = net.addHost("h1"), net.addHost("h2")
net.addLink(h1, s1), net.addLink(h2, s2), net.addLink(s1, s2, cls=TCLink, bw=5)
net.start()
print("started", flush=True)
input()

from sidestep import prepare_mininet

s2.vsctl("set bridge s2 protocols=OpenFlow13 fail_mode=secure")
prepare_mininet(net, topology_file=sys.argv[1])
print("prepared", flush=True)
input()
server = h2.popen("iperf3 --server --one-off --forceflush")
server.stdout.readline()
print(h1.cmd("iperf3 --json --time 2 --connect-timeout 9000 --client", h2.IP()))
net.stop()
"""


def test_doctor_finds_the_traps_in_a_users_network_and_one_call_removes_them(tmp_path):
    def problems():
        report = sandbox.run(*SIDESTEP, "doctor", "--json", check=False)
        return {x["subject"] for x in json.loads(report)["findings"] if x["cure"]}

    with Sandbox() as sandbox:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        script = sandbox.popen(sys.executable, "-c", PLAIN_SCRIPT, tmp_path / "net.json", **pipes)
        assert script.stdout.readline() == "started\n"
        traps = {"OpenFlow 1.3", "fail mode", "core MTU", "shaping", "checksum offload"}
        assert problems() == {*traps, "connection"}
        print(file=script.stdin, flush=True)
        assert script.stdout.readline() == "prepared\n"
        assert [x.capacity_mbps for x in load_topology(tmp_path / "net.json").links] == [5, 5]

        controller = ControllerProcess(sandbox, ["--topology", tmp_path / "net.json"])
        controller.start()
        controller.wait_until_ready(switches=2, links=2)
        controller.close()
        assert problems() - {"connection"} == set()  # Open vSwitch notes a connection late.
        report = json.loads(script.communicate("\n", timeout=30)[0])
        received = report["end"]["sum_received"]
        assert received["bytes"] > 100_000 and received["bits_per_second"] < 5.5e6
        assert "ifb-" not in sandbox.run("ip", "link")


def test_programs_inside_cannot_change_the_machines_settings():
    with Sandbox() as sandbox:
        writable = sandbox.run("find", "/proc/sys", "-type", "f", "-writable", check=False).split()
    assert "/proc/sys/net/ipv4/tcp_rmem" in writable
    assert all(path.startswith("/proc/sys/net/") for path in writable)
    assert "/proc/sys/net/core/wmem_max" not in writable

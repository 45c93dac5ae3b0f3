"""The programs in apps/, on real switches."""

import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from sidestep import Lab
from tests.live.packets import reaches
from tests.waiting import eventually

APPS = Path(__file__).parents[2] / "apps"

RECEIVER = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as inbox:
    inbox.bind(("", 9000))
    print("listening", flush=True)
    packets = 0
    while inbox.recv(2000) != b"end":
        packets += 1
    print(packets)
"""


@pytest.fixture(scope="module")
def lab():
    algorithm, app = str(APPS / "spare_capacity.py"), str(APPS / "firewall.py")
    with Lab("diamond", algorithm=algorithm, serve_arguments=["--app", app]) as lab:
        # Until a host that has just been heard has its rules, the controller carries its packets.
        assert reaches(lab, "A", "D")
        lab.wait_until_ready()
        yield lab


@pytest.fixture
def upper_path_taken(lab):
    flow = lab.client.add_flow("A", "B", 8)
    yield flow
    lab.client.remove_flow(flow.id)


def run_app(name, *arguments):
    command = [sys.executable, APPS / name, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def namespace_of(lab, host):
    """As a process outside the lab names it."""
    wanted = lab.run("readlink", "/proc/self/ns/net", host=host).strip()
    for path in Path("/proc").glob("[0-9]*/ns/net"):
        with suppress(OSError):
            if (
                str(path.readlink()) == wanted
                and b"mininet:" in (path.parents[1] / "cmdline").read_bytes()
            ):
                return path
    raise AssertionError(f"{host} has no shell")


def test_the_agents_packets_take_the_route_that_the_own_algorithm_chose(lab, upper_path_taken):
    address = lab.host("D").address
    receiver = lab.popen(sys.executable, "-c", RECEIVER, host="D", stdout=subprocess.PIPE)
    assert receiver.stdout.readline() == "listening\n"
    # So few packets that a queue holds them all, should the agent have to catch up.
    with lab.capture("A-C") as frames:
        agent = run_app(
            *("host_agent.py", address, 1, "--seconds", 0.5),
            *("--netns", namespace_of(lab, "A"), "--api", lab.url),
        )
    lab.run("bash", "-c", "printf end >/dev/udp/127.0.0.1/9000", host="D")

    assert agent.returncode == 0, agent.stderr
    assert lab.client.settings().algorithm == "spare-capacity"
    top_label = int(re.search(r"goes A > C > D with labels \[(\d+)", agent.stdout)[1])
    packets = round(0.5e6 / (1442 * 8))
    assert f"Sent {packets} packets" in agent.stdout
    assert int(receiver.communicate(timeout=10)[0]) == packets
    assert sum(top_label in frame.labels for frame in frames) == packets
    assert [flow.id for flow in lab.client.flows()] == [upper_path_taken.id]


def test_the_agent_sends_nothing_when_it_is_refused(lab):
    netns = namespace_of(lab, "A")
    agent = run_app("host_agent.py", lab.host("D").address, 11, "--netns", netns, "--api", lab.url)
    assert (agent.returncode, agent.stdout) == (1, "")
    assert agent.stderr.startswith("host_agent: needs 11 Mb/s")


def test_the_report_names_the_busiest_link_and_its_flows(lab, upper_path_taken):
    report = run_app("utilization_report.py", "--samples", 2, "--top", 1, "--api", lab.url)
    _, row = report.stdout.splitlines()
    link, mean, _, flows = row.split()
    assert (link, flows) == ("A-B", upper_path_taken.id)
    assert float(mean.rstrip("%")) == pytest.approx(80, abs=1)


def test_the_firewall_stops_only_telnet_even_after_a_switch_restarts(lab):
    def answer_from(port):
        probe = (
            "import socket; s = socket.socket(); s.settimeout(0.5)\n"
            f"try: s.connect(('{lab.host('D').address}', {port}))\n"
            "except OSError as error: print(type(error).__name__)"
        )
        return lab.run(sys.executable, "-c", probe, host="A").strip()

    lab.restart_switch("A")
    rules = "ovs-ofctl", "-O", "OpenFlow13", "dump-flows", lab.bridge("A")
    eventually(lambda: "cookie=0xf1be" in lab.run(*rules))
    eventually(lambda: answer_from(22) == "ConnectionRefusedError")
    assert answer_from(23) == "TimeoutError"
    stopped = f"Stopped telnet from {lab.host('A').name} to {lab.host('D').name}"
    eventually(lambda: stopped in lab.controller_log())
    assert "Traceback" not in lab.controller_log()

"""PCEP with FRR's pathd, on this machine's kernel. It needs no MPLS, since no packet is steered."""

import re
import shutil
import signal
import subprocess

import pytest

from sidestep.lab.routers.lab import RouterLab
from sidestep.pcep.wire import encoding
from sidestep.pcep.wire.errors import CloseReason, Error
from sidestep.pcep.wire.values import ColorForm
from tests.networks import network_of
from tests.waiting import eventually

TRIANGLE = network_of(
    [("A", "B", {"tags": ["blue"]}), ("B", "C", {}), ("A", "C", {"capacity_mbps": 2})],
    capacity_mbps=10,
)
C = "10.255.0.3"
BY_B, DIRECT = [16002, 16003], [16003]
POLICY = "configure", "segment-routing", "traffic-eng", f"policy color 2 endpoint {C}"
DYNAMIC = *POLICY, "name gold", "candidate-path preference 100 name CP dynamic"
PATIENCE = 60


@pytest.fixture(scope="module", autouse=True)
def programs():
    if missing := [x for x in ("vtysh", "tshark") if not shutil.which(x)]:
        pytest.skip(f"{missing[0]} is not installed (Debian's packages are frr and tshark)")


@pytest.fixture(scope="module")
def lab():
    with RouterLab(TRIANGLE, guest=False) as lab:
        yield lab


def tshark(capture, *arguments):
    command = ["tshark", "-n", "-r", "-", *arguments]
    return subprocess.run(command, input=capture, capture_output=True, check=True).stdout.decode()


def warnings_in(capture):
    return tshark(capture, "-Y", "pcep && (_ws.malformed || (_ws.expert && !tcp.analysis))", "-V")


def capture_of(messages):
    text = "".join(f"0000 {message.hex(' ')}\n" for message in messages).encode()
    convert = "text2pcap", "-q", "-T", "4189,4189", "-", "-"
    return subprocess.run(convert, input=text, capture_output=True, check=True).stdout


def policies_on_a(lab):
    """The colours in pathd's table whose policy has a segment list."""
    shown = lab.vtysh("A", "show sr-te policy detail")
    return sorted(map(int, re.findall(r"Color: (\d+).*\n.*Segment-List: (?!\(undef)", shown)))


def taken(lab, flow_id):
    """The labels of a flow, once pathd has reported the policy with exactly those."""

    def labels():
        flow = next((x for x in lab.client.flows() if x.id == flow_id), None)
        if flow and (flow.status == "active" or "reports it as" in (flow.reason or "")):
            return flow.routes[0].labels
        return None

    return eventually(labels, PATIENCE)


def test_policies_from_both_sides_through_restarts_as_tshark_reads_them(lab, tmp_path):
    client, own = lab.client, f"A:gold-CP@{C}"
    # In immediate mode each packet takes a whole snapshot's room, and the usual buffer holds eight.
    buffer = "--immediate-mode", "--snapshot-length=8192", "--buffer-size=16384"
    dump = "tcpdump", "-i", "any", *buffer, "-U", "-Z", "root", "-w", "-"
    with (tmp_path / "pcap").open("wb") as file:
        tcpdump = lab.popen(*dump, "tcp port 4189", stdout=file, stderr=subprocess.PIPE)
    while "listening" not in tcpdump.stderr.readline():
        assert tcpdump.poll() is None

    lab.vtysh("A", *DYNAMIC, "bandwidth 500000")
    assert client.add_flow("A", C, 1, color=7, id="video", exclude=["B"]).routes[0].labels == DIRECT
    assert taken(lab, own) == BY_B and client.flow(own).rate_mbps == 4
    eventually(lambda: policies_on_a(lab) == [2, 7], PATIENCE)
    client.update_flow("video", rate_mbps=3, exclude=[])
    assert taken(lab, "video") == BY_B

    lab.stop_controller(signal.SIGKILL)
    lab.start_controller()
    assert [taken(lab, x) for x in (own, "video")] == [BY_B, BY_B]

    lab.restart_pathd("A")
    eventually(lambda: policies_on_a(lab) == [7], PATIENCE)
    lab.vtysh("A", *DYNAMIC, "bandwidth 125000", "affinity exclude-any 0x1")
    eventually(lambda: [x.rate_mbps for x in client.flows() if x.id == own] == [1], PATIENCE)
    assert taken(lab, own) == DIRECT
    client.remove_flow("video")
    eventually(lambda: policies_on_a(lab) == [2], PATIENCE)
    lab.vtysh("A", *POLICY[:-1], f"no {POLICY[-1]}")
    eventually(lambda: not client.flows(), PATIENCE)

    tcpdump.send_signal(signal.SIGINT)
    assert "\n0 packets dropped by kernel" in tcpdump.communicate()[1]
    capture = (tmp_path / "pcap").read_bytes()
    assert not warnings_in(capture)
    ours = f"pcep && ip.dst == {lab.router('A').router_id}"
    fields = "-e", "pcep.msg", "-e", "pcep.subobj.sr.sid.label"
    lines = tshark(capture, "-Y", ours, "-T", "fields", *fields).splitlines()
    kinds = [int(kind) for line in lines for kind in line.split("\t")[0].split(",")]
    # After the controller's restart, up to pathd's: nothing but Opens and Keepalives.
    # pathd gives up on a session that a slow start has left waiting, so there may be several.
    first, *_, last = (at for at, kind in enumerate(kinds) if kind == 1)
    assert set(kinds[first:last]) == {1, 2}
    assert set(kinds) == {1, 2, 4, 11, 12} and any("16002,16003" in line for line in lines)


def test_a_policy_that_got_no_path_gets_one_once_there_is_room(lab):
    client, policy = lab.client, f"policy color 3 endpoint {C}"
    lab.vtysh("B", *POLICY[:-1], policy, DYNAMIC[-1], "bandwidth 2500000")
    eventually(lambda: f"B got no path to {C}: needs 20" in str(client.health().warnings), PATIENCE)
    client.update_link("B-C", capacity_mbps=30)
    assert taken(lab, f"B:CP@{C}") == DIRECT
    assert "no path" not in str(client.health().warnings)


def test_tshark_decodes_every_kind_of_message_that_can_be_sent():
    ends = ("192.0.2.1", "192.0.2.3"), ("2001:db8::1", "2001:db8::3")
    messages = [
        encoding.open_session(10, 40, 1),
        encoding.KEEPALIVE,
        encoding.RESOURCE_LIMIT,
        *map(encoding.close, CloseReason),
        *(encoding.error(error, request_id) for error in Error for request_id in (None, 5)),
        encoding.reply(1, None),
        encoding.reply(1, (16002, 15000)),
        *(encoding.initiate(1, "x", x, 7, y, (16002,), 1e6) for x in ends for y in ColorForm),
        encoding.update(2, 3, (16002,), None),
        encoding.remove(3, 3),
    ]
    assert len(tshark(capture_of(messages), "-Y", "pcep").splitlines()) == len(messages)
    assert not warnings_in(capture_of(messages))
    assert warnings_in(capture_of([encoding.KEEPALIVE[:3] + bytes([8, 15, 16, 0, 4])]))

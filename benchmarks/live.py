"""The controller on real switches: latency, batches, scale, start-up and the closed loop."""

import json
import os
import random
import socket
import statistics
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from benchmarks.frame import Table, cpu_seconds, data_file, median_ms, peak_megabytes, seconds
from sidestep import Lab, load_topology
from sidestep.openflow.wire.messages import PROTOCOL
from tests.waiting import eventually

SAMPLES = 200
IDLE_SECONDS = 10


class BareSwitch:
    """os-ken's messages straight to a switch, with nothing in between: the floor."""

    def __init__(self, lab: Lab, switch: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(f"{_folder(lab)}/{lab.bridge(switch)}.mgmt")
        self._replies, self._ports = self._socket.makefile("rb"), count(1)
        self._send(parser.OFPHello(PROTOCOL))

    def install(self, rules: int = 1) -> None:
        for _ in range(rules):
            ends = {"ipv4_src": "10.0.0.1", "ipv4_dst": "10.0.0.2", "udp_dst": next(self._ports)}
            match = parser.OFPMatch(eth_type=0x0800, ip_proto=17, **ends)
            actions = [parser.OFPActionPushMpls(), parser.OFPActionSetField(mpls_label=16001)]
            actions.append(parser.OFPActionOutput(2))
            steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
            self._send(parser.OFPFlowMod(PROTOCOL, table_id=99, match=match, instructions=steps))
        self._send(parser.OFPBarrierRequest(PROTOCOL))
        kind = None
        while kind != ofp.OFPT_BARRIER_REPLY:
            _, kind, length = struct.unpack("!BBH4x", self._replies.read(8))
            self._replies.read(length - 8)

    def _send(self, message) -> None:
        message.serialize()
        self._socket.sendall(message.buf)


class Requests:
    """Small flows between random hosts, over one plain HTTP connection."""

    def __init__(self, lab: Lab) -> None:
        self._http = HTTPConnection(urlsplit(lab.url).netloc)
        self._hosts = [host.name for host in lab.network.hosts]
        self._draw, self._ports = random.Random(0), count(1)

    def add(self) -> str:
        return self._call("POST", "flows", self._flow())["id"]

    def add_batch(self, size: int) -> None:
        result = self._call("POST", "flows/batch", {"flows": [self._flow() for _ in range(size)]})
        if result["accepted"] != size:
            raise RuntimeError(f"only {result['accepted']} of {size} flows were accepted")

    def median_ms(self) -> float:
        """Each flow is removed again, so that the number installed stays the same."""
        times = []
        for _ in range(SAMPLES):
            started = time.perf_counter()
            flow_id = self.add()
            times.append(time.perf_counter() - started)
            self._call("DELETE", f"flows/{flow_id}")
        return 1000 * statistics.median(times)

    def _flow(self) -> dict:
        source, destination = self._draw.sample(self._hosts, 2)
        ports = {"protocol": "udp", "destination_port": next(self._ports)}
        return {"source": source, "destination": destination, "rate_mbps": 0.001, **ports}

    def _call(self, method: str, path: str, body: object = None) -> dict:
        self._http.request(method, f"/api/v1/{path}", body and json.dumps(body).encode())
        response = self._http.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(content.decode())
        return json.loads(content or "{}")


def run(data: Path | None) -> Iterator[Table]:
    yield _requests()
    yield _closed_loop()
    yield _large_network(data_file(data, "zoo", "gml", "Ion.gml"))


def _requests() -> Table:
    with Lab("zoo/Bellcanada") as lab:
        bare, requests = BareSwitch(lab, lab.network.nodes[0].name), Requests(lab)
        requests.add_batch(10)
        floor = median_ms(bare.install, SAMPLES)
        few = requests.median_ms()
        # In turns, because a virtual machine's speed drifts from one second to the next.
        turns = [
            (seconds(lambda: requests.add_batch(999)), seconds(lambda: bare.install(999)))
            for _ in range(10)
        ]
        batch, bare_batch = (9990 / sum(times) for times in zip(*turns, strict=True))
        many = requests.median_ms()
        megabytes = peak_megabytes(_controller(lab))
    return Table(
        "Requests on Bellcanada (48 switches)",
        ["", "Sidestep", "Baseline", "Ratio"],
        [
            _row("POST to confirmation, median", few, floor, "{:.1f} ms", "flow-mod and barrier"),
            _row("Batches", batch, bare_batch, "{:,.0f}/s", "os-ken's flow-mods"),
            _row("POST among 10,000 flows", many, few, "{:.1f} ms", "among 10"),
            ["Peak memory with 10,000 flows", f"{megabytes:.0f} MB", "", ""],
        ],
    )


def _closed_loop() -> Table:
    with Lab("abilene") as lab:
        flows = [
            lab.client.add_flow("h1", "h6", 0.1, algorithm="shortest", destination_port=port)
            for port in (5001, 5002)
        ]
        sent = [flow.model_copy(update={"rate_mbps": 6.5}) for flow in flows]
        traffic, routings = lab.start_iperf(sent, 20), []
        while traffic.running:
            links = [set(flow.routes[0].links) for flow in lab.client.flows()]
            if not routings or links != routings[-1][1]:
                routings.append((time.monotonic() - traffic.started, links))
            time.sleep(0.05)
        traffic.stop()
    apart = [f"{at:.1f} s" for at, links in routings if set.isdisjoint(*links)]
    return Table(
        "Two flows that reserve 0.1 Mb/s and send 6.5 over one 10 Mb/s path of Abilene, for 20 s",
        ["Apart after", "Moves"],
        [[apart[0] if apart else "never", len(routings) - 1]],
    )


def _large_network(path: Path) -> Table:
    network, started = load_topology(path), time.monotonic()
    with Lab(network) as lab:
        first, *_, last = lab.network.hosts
        eventually(lambda: lab.ping(first.name, last.name, count=1), 600)
        ready = time.monotonic() - started
        time.sleep(3)
        controller = _controller(lab)
        before = cpu_seconds(controller)
        time.sleep(IDLE_SECONDS)
        idle = (cpu_seconds(controller) - before) / IDLE_SECONDS
    return Table(
        f"Ion ({len(network.nodes)} switches)",
        ["From nothing to a ping across", "Idle controller, of one core"],
        [[f"{ready:.1f} s", f"{idle:.1%}"]],
    )


def _row(name: str, ours: float, baseline: float, form: str, meaning: str) -> list[str]:
    return [
        name,
        form.format(ours),
        f"{form.format(baseline)}, {meaning}",
        f"{ours / baseline:.2f}",
    ]


def _controller(lab: Lab) -> Path:
    """The controller's folder in /proc."""
    state = os.fsencode(_folder(lab) / "state")
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if state in (process / "cmdline").read_bytes().split(b"\0"):
                return process
    raise RuntimeError("the lab's controller is not running")


def _folder(lab: Lab) -> Path:
    return Path(lab.run("printenv", "OVS_RUNDIR").strip())

"""The controller on up to 1,000 faked switches, and at its limits on hosts and flows."""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path

import networkx as nx

from benchmarks.counting_switches import Switches, counting_switches
from benchmarks.frame import Table, cpu_seconds, data_file, peak_megabytes, seconds
from benchmarks.waiting import replies
from sidestep import ApiError, Client, FlowRequest, Host, Network, load_topology
from sidestep.api.listeners import listen
from sidestep.control.settings import MOST_FLOWS
from sidestep.formats.topology import save_topology
from sidestep.lab.layout import lay_out
from sidestep.openflow.discovery.hosts import MOST_ADDRESSES
from sidestep.openflow.wire.server import MOST_SWITCHES
from sidestep.segments.shortest_paths import ShortestPaths
from tests.waiting import eventually

PATIENCE_SECONDS = 900


def run(data: Path | None) -> Iterator[Table]:
    networks = load_topology("zoo/Bellcanada"), load_topology(data_file(data, "large", "Kdl.json"))
    rows = [_start_and_cut(lay_out(network, None).network) for network in networks]
    headings = ["Switches", "Rules", "Ready after", "CPU per rule", "Peak memory"]
    headings += ["Rules for a cut", "Cut takes", "Longest reply"]
    yield Table("From nothing, with a host on each switch; then the busiest cable", headings, rows)
    yield _at_the_limits()


class _Testbed:
    def __init__(self, network: Network, url: str, process: Path, switches: Switches) -> None:
        self.network, self.url, self.process, self.switches = network, url, process, switches
        self.client = Client(url, timeout=PATIENCE_SECONDS)

    def wait_until_ready(self, cables_cut: int = 0, hosts: int = 0) -> None:
        links = len(self.network.links) - 2 * cables_cut

        def is_ready() -> bool:
            time.sleep(0.1)
            health = self.client.health()
            return health.ready and health.links == links and health.hosts >= hosts

        eventually(is_ready, PATIENCE_SECONDS)

    def start(self) -> None:
        self.wait_until_ready()
        self.switches.let_hosts_speak()
        self.wait_until_ready(hosts=min(len(self.network.hosts), MOST_ADDRESSES))


@contextmanager
def _testbed(network: Network) -> Iterator[tuple[_Testbed, float, int]]:
    """Also gives the CPU seconds that the controller took to load, and its port for switches."""
    with tempfile.TemporaryDirectory() as folder, listen("", "0") as one, listen("", "0") as api:
        save_topology(replace(network, hosts=()), topology := Path(folder, "topology.json"))
        command = [sys.executable, "-m", "sidestep", "serve", "--topology", topology]
        command += ["--state", Path(folder, "state"), "--openflow", f"fd:{one.fileno()}"]
        command += ["--api", f"fd:{api.fileno()}"]
        quiet = {"stderr": subprocess.DEVNULL, "pass_fds": [one.fileno(), api.fileno()]}
        with subprocess.Popen(command, **quiet) as controller:
            try:
                url, port = f"http://127.0.0.1:{api.getsockname()[1]}", one.getsockname()[1]
                Client(url).health()
                loading = cpu_seconds(process := Path("/proc", str(controller.pid)))
                with counting_switches(network, port) as switches:
                    yield _Testbed(network, url, process, switches), loading, port
            finally:
                controller.kill()


def _start_and_cut(network: Network) -> list[str]:
    paths = ShortestPaths(network)
    busiest = Counter(paths.next_link[paths.next_link >= 0].tolist())
    graph = nx.Graph(network.to_networkx())
    bridges = set(map(frozenset, nx.bridges(graph)))
    links = (network.links[position] for position, _ in busiest.most_common())
    cut = next(x.id for x in links if {x.source, x.destination} not in bridges)
    with _testbed(network) as (testbed, loading, _):
        ready = seconds(testbed.start)
        spent, rules = cpu_seconds(testbed.process) - loading, testbed.switches.rules_sent()
        with replies(testbed.url) as waited:
            testbed.switches.cut(cut)
            cutting = seconds(lambda: testbed.wait_until_ready(cables_cut=1))
            time.sleep(1)
        return [
            f"{len(network.nodes)}",
            f"{rules:,}",
            f"{ready:.1f} s",
            f"{spent / rules * 1e6:.0f} µs",
            f"{peak_megabytes(testbed.process):,.0f} MB",
            f"{testbed.switches.rules_sent() - rules:,}",
            f"{cutting:.1f} s",
            f"{waited.longest * 1000:.0f} ms",
        ]


def _at_the_limits() -> Table:
    graph = nx.connected_watts_strogatz_graph(MOST_SWITCHES, 4, 0.1, seed=0)
    network = lay_out(Network.from_networkx(graph), None).network
    hosts = [
        Host(
            f"h{number}",
            str(address := IPv4Address("10.0.0.1") + number),
            network.nodes[number % MOST_SWITCHES].name,
            "02:00:" + address.packed.hex(":"),
            100 + number,
        )
        for number in range(MOST_ADDRESSES + 1)
    ]
    network, draw = replace(network, hosts=hosts), random.Random(0)
    ends = [draw.sample(list(network.node_index), 2) for _ in range(MOST_FLOWS + 1)]
    *flows, last = [FlowRequest(*x, 0.001, destination_port=at) for at, x in enumerate(ends, 1)]
    with _testbed(network) as (testbed, _, port):
        client, ready = testbed.client, seconds(testbed.start)
        adding = seconds(lambda: [client.add_flows(flows[at::2]) for at in (0, 1)])
        started = time.perf_counter()
        try:
            client.add_flow(last.source, last.destination, 0.001)
        except ApiError as error:
            refusal = f"{time.perf_counter() - started:.2f} s: {error}"
        else:
            raise RuntimeError(f"a flow beyond the limit of {MOST_FLOWS:,} was accepted")
        stranger = replace(network.nodes[0], dpid=MOST_SWITCHES + 1)
        with counting_switches(Network((stranger,), ()), port):
            eventually(lambda: "turned away" in str(client.health().warnings))
        health = client.health()
        return Table(
            "At all limits at once, and with one more of each",
            ["", ""],
            [
                [
                    "Held",
                    f"{health.switches:,} switches, {health.hosts:,} hosts, {health.flows:,} flows",
                ],
                ["Ready after", f"{ready:.0f} s, with {testbed.switches.rules_sent():,} rules"],
                ["The flows take", f"{adding:.0f} s"],
                ["Peak memory", f"{peak_megabytes(testbed.process):,.0f} MB"],
                ["One more flow", refusal],
                *[["Warning", warning] for warning in health.warnings],
            ],
        )

"""Batches of SR policies over scripted PCEP peers, beside batches of flows on Open vSwitch."""

import asyncio
import itertools
import json
import multiprocessing
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.frame import Table, seconds
from benchmarks.live import Requests
from sidestep import Client, Lab, Network
from sidestep.api.listeners import address_of, listen
from sidestep.formats.topology import save_topology
from tests import pcep_bytes as pcep
from tests.fake_routers import with_sids
from tests.waiting import eventually

BATCH, TURNS = 1000, 10


def run(data: Path | None) -> Iterator[Table]:
    with Lab("zoo/Bellcanada") as lab:
        flows, links = Requests(lab), lab.network.links
        network = with_sids(Network(lab.network.nodes, links))
        with _pce(network) as address:
            http, draw = HTTPConnection(address), random.Random(0)

            def add_policies(count: int) -> None:
                pairs = (draw.sample(list(network.node_index), 2) for _ in range(count))
                batch = [{"source": x, "destination": y, "rate_mbps": 0.001} for x, y in pairs]
                http.request("POST", "/api/v1/flows/batch", json.dumps({"flows": batch}))
                answered = json.load(http.getresponse())["flows"]
                if sum(flow["status"] == "active" for flow in answered) != count:
                    raise RuntimeError("not every policy has become active")

            add_policies(10)
            flows.add_batch(10)
            # In turns, because a virtual machine's speed drifts from one second to the next.
            turns = [
                (seconds(lambda: add_policies(BATCH)), seconds(lambda: flows.add_batch(BATCH)))
                for _ in range(TURNS)
            ]
    totals = tuple(map(sum, zip(*turns, strict=True)))
    rows = [("The first", BATCH, *turns[0]), (f"All {TURNS}", TURNS * BATCH, *totals)]
    yield Table(
        f"Batches of {BATCH:,} on Bellcanada (48 nodes), from POST to the last confirmation",
        ["Batch", "Policies", "OpenFlow flows", "Ratio"],
        [
            [name, f"{count / ours:,.0f}/s", f"{count / theirs:,.0f}/s", f"{theirs / ours:.2f}"]
            for name, count, ours, theirs in rows
        ],
    )


@contextmanager
def _pce(network: Network) -> Iterator[str]:
    """A controller and its peers, in a process each. Yields the address of its API."""
    with TemporaryDirectory() as folder, listen("", "0") as peering, listen("", "0") as api:
        save_topology(network, topology := Path(folder, "routers.json"))
        flags = "--pcep", f"fd:{peering.fileno()}", "--api", f"fd:{api.fileno()}"
        files = "--topology", topology, "--state", folder
        controller = subprocess.Popen(
            [sys.executable, "-m", "sidestep", "serve", *flags, *files],
            pass_fds=[peering.fileno(), api.fileno()],
            stderr=subprocess.DEVNULL,
        )
        context, port = multiprocessing.get_context("forkserver"), peering.getsockname()[1]
        (peers := context.Process(target=_keep_peers, args=(network, port), daemon=True)).start()
        try:
            with Client(address_of(api), timeout=120) as client:
                routers = len(network.nodes)
                eventually(lambda: (x := client.health()).ready and x.switches == routers, 120)
            yield address_of(api)
        finally:
            peers.kill()
            controller.terminate()
            controller.wait()


class _Peer(asyncio.Protocol):
    """Reports each initiated policy as active, at little cost to the cores that it shares."""

    def connection_made(self, transport) -> None:
        self._transport, self._unread, self._plsp_ids = transport, b"", itertools.count(1)
        transport.write(pcep.opening() + pcep.message(pcep.KEEPALIVE) + pcep.END_OF_SYNC)

    def data_received(self, data: bytes) -> None:
        self._unread, answers = self._unread + data, []
        while 4 <= (length := int.from_bytes(self._unread[2:4])) <= len(self._unread):
            message, self._unread = self._unread[:length], self._unread[length:]
            answers.append(self._report(message) if message[1] == pcep.INITIATE else b"")
            answers.append(message if message[1] == pcep.KEEPALIVE else b"")
        self._transport.write(b"".join(answers))

    def _report(self, initiation: bytes) -> bytes:
        objects, at = [], 4
        while at < len(initiation):
            objects.append(
                initiation[at : (at := at + int.from_bytes(initiation[at + 2 : at + 4]))]
            )
        srp, lsp, ends, ero, bandwidth, _ = objects
        flags = next(self._plsp_ids) << 12 | pcep.ACTIVE << 4 | 1
        identifiers = pcep.tlv(18, ends[4:8] + bytes(8) + ends[8:])
        named = pcep.an_object(32, flags.to_bytes(4) + identifiers + lsp[8:])
        return pcep.message(pcep.REPORT, srp, named, ero, bandwidth)


def _keep_peers(network: Network, port: int) -> None:
    loop = asyncio.new_event_loop()
    for node in network.nodes:
        connecting = loop.create_connection(
            _Peer, "127.0.0.1", port, local_addr=(node.router_id, 0)
        )
        loop.run_until_complete(connecting)
    loop.run_forever()

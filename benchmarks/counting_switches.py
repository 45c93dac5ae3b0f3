"""Switches that count their rules and keep none, in a process of their own.

They pass probes to their neighbours, and each host speaks once and answers ARP. That is all that a
controller can tell of a network without traffic, and is cheap enough for a thousand switches.
"""

import asyncio
import multiprocessing
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from ipaddress import IPv4Address
from multiprocessing.connection import Connection as Pipe
from types import SimpleNamespace

from sidestep import Network
from sidestep.openflow.rules.pipeline import COOKIE_TAG
from tests.fake_datapath import Packet, arp_frame
from tests.fake_switch import Connection, FakeSwitch
from tests.fake_wiring import Wiring
from tests.openflow_numbers import Message

_REPORTING_RULE = SimpleNamespace(table=0, cookie=COOKIE_TAG)
_ARP_TARGET = slice(38, 42)
_LARGEST_FRAME = 1514


class _CountingSwitch(FakeSwitch):
    def modify(self, kind, body):
        return []


class Switches:
    """The other process, as its parent calls it."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe

    def rules_sent(self) -> int:
        return self._call("rules_sent")

    def let_hosts_speak(self) -> None:
        self._call("let_hosts_speak")

    def cut(self, link_id: str) -> None:
        self._call("cut", link_id)

    def _call(self, *message: str):
        self._pipe.send(message)
        return self._pipe.recv()


@contextmanager
def counting_switches(network: Network, port: int) -> Iterator[Switches]:
    """`network` has its dpids, ports and hosts."""
    context = multiprocessing.get_context("forkserver")
    ours, theirs = context.Pipe()
    (process := context.Process(target=_run, args=(network, port, theirs), daemon=True)).start()
    try:
        yield Switches(ours)
    finally:
        process.kill()
        process.join()


class _Network:
    def __init__(self, network: Network) -> None:
        self._wiring = Wiring(
            network, lambda x: _CountingSwitch(x.dpid, partial(self._out, x.name))
        )
        self.switches = self._wiring.datapaths
        self._hosts = {(x.switch, x.port, IPv4Address(x.address).packed): x for x in network.hosts}

    def rules_sent(self) -> int:
        return sum(switch.received[Message.FLOW_MOD] for switch in self.switches.values())

    def let_hosts_speak(self) -> None:
        for host in self._wiring.network.hosts:
            packet = Packet(arp_frame(host, host.address), in_port=host.port)
            self.switches[host.switch].report(packet, _REPORTING_RULE)

    def cut(self, link_id: str) -> None:
        link = self._wiring.network.link(link_id)
        self._wiring.set_cable(link_id, up=False)
        self.switches[link.source].announce_port(link.source_port)
        self.switches[link.destination].announce_port(link.destination_port)

    def _out(self, switch: str, port: int, packet: Packet) -> None:
        if (link := self._wiring.links.get((switch, port))) and self.switches[switch].ports[port]:
            arriving = Packet(packet.frame, packet.labels, in_port=link.destination_port)
            self.switches[link.destination].report(arriving, _REPORTING_RULE)
        host = self._hosts.get((switch, port, packet.frame[_ARP_TARGET]))
        if host and len(packet.frame) <= _LARGEST_FRAME:
            answer = arp_frame(host, "0.0.0.0", answering=packet.frame[6:12])
            self.switches[switch].report(Packet(answer, in_port=port), _REPORTING_RULE)


def _run(network: Network, port: int, pipe: Pipe) -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    fake = _Network(network)

    def answer() -> None:
        method, *arguments = pipe.recv()
        pipe.send(getattr(fake, method)(*arguments))

    async def keep_connected(switch: FakeSwitch) -> None:
        while True:
            with suppress(OSError):
                connect = asyncio.get_running_loop().create_connection
                _, connection = await connect(partial(Connection, switch), "127.0.0.1", port)
                await connection.closed.wait()
            await asyncio.sleep(1)

    async def run() -> None:
        asyncio.get_running_loop().add_reader(pipe.fileno(), answer)
        await asyncio.gather(*map(keep_connected, fake.switches.values()))

    asyncio.run(run())

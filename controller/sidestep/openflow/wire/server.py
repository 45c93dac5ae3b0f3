"""Accepts the switches' connections, and keeps one for each dpid."""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Sequence
from typing import Protocol

from sidestep.openflow.wire.channel import Channel

log = logging.getLogger(__name__)

MOST_SWITCHES = 1000
_COMPLAINT_SECONDS = 20.0  # Open vSwitch tries again every 8 s at most.
_VERSIONS = {1: "1.0", 2: "1.1", 3: "1.2", 5: "1.4", 6: "1.5"}


class Handler(Protocol):
    """Deals with the switches that the server has accepted."""

    def connected(self, channel: Channel) -> None: ...
    def disconnected(self, channel: Channel) -> None: ...
    def received(self, channel: Channel, kind: int, message: bytes) -> None: ...


class Server:
    """The listening sockets and the connected switches. They outlast any term of office."""

    def __init__(self, sockets: Sequence[socket.socket], tls: ssl.SSLContext | None) -> None:
        self.channels: dict[int, Channel] = {}
        self._sockets, self._tls = sockets, tls
        self._servers: list[asyncio.Server] = []
        self._handler: Handler | None = None
        self._disputes: set[asyncio.Task[None]] = set()
        self._complaints: dict[int | str | None, tuple[float, str]] = {}
        """By the dpid or the address that it is about: when it last applied, and its text."""

    async def start(self) -> None:
        loop = asyncio.get_running_loop()
        for listener in self._sockets[len(self._servers) :]:
            server = loop.create_server(
                lambda: Channel(self), sock=listener, ssl=self._tls, backlog=MOST_SWITCHES
            )
            self._servers.append(await server)

    def close(self) -> None:
        for server in self._servers:
            server.close()
        for channel in list(self.channels.values()):
            channel.close()

    def hand_to(self, handler: Handler | None) -> None:
        """Give the switches to another handler, which hears of those connected already too."""
        self._handler = handler
        if handler:
            for channel in self.channels.values():
                handler.connected(channel)

    def warnings(self) -> list[str]:
        since = time.monotonic() - _COMPLAINT_SECONDS
        return [text for at, text in self._complaints.values() if at > since]

    def connected(self, channel: Channel) -> None:
        if earlier := self.channels.get(channel.dpid):
            self._disputes.add(task := asyncio.create_task(self._settle(earlier, channel)))
            task.add_done_callback(self._disputes.discard)
            return
        if len(self.channels) >= MOST_SWITCHES:
            channel.close(f"the limit is {MOST_SWITCHES:,} switches")
            complaint = f"Switches are turned away, since the limit is {MOST_SWITCHES:,}."
            self._complaints[None] = time.monotonic(), complaint
            return
        log.info("Switch %s has connected", channel.dpid)
        self.channels[channel.dpid] = channel
        self._complaints.pop(channel.address, None)
        if self._handler:
            self._handler.connected(channel)

    def disconnected(self, channel: Channel) -> None:
        if self.channels.get(channel.dpid) is channel:
            log.info("Switch %s has disconnected", channel.dpid)
            del self.channels[channel.dpid]
            if self._handler:
                self._handler.disconnected(channel)

    def received(self, channel: Channel, kind: int, message: bytes) -> None:
        if self._handler and self.channels.get(channel.dpid) is channel:
            self._handler.received(channel, kind, message)

    def wrong_version(self, address: str, version: int) -> None:
        offered = _VERSIONS.get(version, "of an unknown version")
        complaint = (
            f"A switch at {address} offers OpenFlow {offered} "
            'and not 1.3. In Mininet, give switches protocols="OpenFlow13"; otherwise run '
            "`ovs-vsctl set bridge NAME protocols=OpenFlow13`."
        )
        self._complaints[address] = time.monotonic(), complaint

    async def _settle(self, earlier: Channel, newcomer: Channel) -> None:
        """Decide between two connections with one dpid.

        The first keeps it while it answers. If it does not, the second is the same switch again.
        """
        if await earlier.is_alive():
            self._complaints[earlier.dpid] = time.monotonic(), _clash(earlier, newcomer)
            newcomer.close()
        elif newcomer.open:
            earlier.close(f"it has connected again, from {newcomer.address}")
            self.disconnected(earlier)
            self.connected(newcomer)


def _clash(first: Channel, second: Channel) -> str:
    one, other = (f"{x.bridge_name or 'one'} at {x.address}" for x in (first, second))
    return (
        f"The switches {one} and {other} both have dpid {first.dpid}, so the second is turned "
        'away. Mininet takes it from the digits in a name: give addSwitch a dpid="..." of its own.'
    )

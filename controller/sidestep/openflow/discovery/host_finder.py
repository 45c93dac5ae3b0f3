"""Finds hosts, and checks that they are still where they were.

It asks on edge ports with an ARP request of the controller's own, which is ignored if it comes
back. So nothing can circle a loop.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from sidestep.openflow.discovery import frames
from sidestep.openflow.discovery.hosts import HostTable, Station
from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.wire import messages
from sidestep.openflow.wire.channel import Channel

SEARCH_SECONDS = 0.9  # Just short of the second after which a host asks again.
_TRUSTED_SECONDS = 2.0
_MOST_SEARCHES = 256
_MOST_WAITING = 16


@dataclass(slots=True)
class _Search:
    found: asyncio.Event = field(default_factory=asyncio.Event)
    waiting: deque[Callable[[Station], None]] = field(
        default_factory=lambda: deque(maxlen=_MOST_WAITING)
    )


class HostFinder:
    """The searches for hosts that are under way, and what waits for each."""

    def __init__(
        self, links: LinkDiscovery, hosts: HostTable, channels: Mapping[int, Channel]
    ) -> None:
        self._links, self._hosts, self._channels = links, hosts, channels
        self._searches: dict[str, _Search] = {}
        self._doubted: set[str] = set()

    async def look_for(self, address: str) -> None:
        """Return once the host has answered, or has had the time to."""
        if search := self._search(address):
            await search.found.wait()

    def with_host(self, address: str, act: Callable[[Station], None]) -> None:
        """Act now if the host is known, and else once it is found."""
        if station := self._present(address):
            act(station)
            if time.monotonic() > self._hosts.heard_at[address] + _TRUSTED_SECONDS:
                self._doubt(address, station.port, forget=False)
        elif search := self._search(address):
            search.waiting.append(act)

    def heard(self, address: str) -> None:
        """Carry on with whatever was waiting for this host."""
        if (station := self._present(address)) and (search := self._searches.pop(address, None)):
            search.found.set()
            for resume in search.waiting:
                resume(station)

    def call(self, dpid: int, addresses: Iterable[str]) -> None:
        """Ask for hosts that a switch should have, so that their rules precede their traffic."""
        for address in addresses:
            if not self._present(address):
                self.send(dpid, self._links.edge_ports(dpid), frames.who_has(address))

    def call_remembered(self, dpid: int) -> None:
        """A blank switch may be a new testbed's, whose hosts are elsewhere."""
        for address, station in self._hosts.by_address.items():
            if station.port.dpid == dpid and not self._present(address):
                self._doubt(address, station.port, forget=True)

    def tell_all(self, frame: bytes, but: Port | None = None) -> None:
        for dpid in self._channels:
            numbers = self._links.edge_ports(dpid)
            self.send(dpid, [number for number in numbers if Port(dpid, number) != but], frame)

    def send(self, dpid: int, ports: list[int], frame: bytes) -> None:
        if ports and (channel := self._channels.get(dpid)):
            channel.send([messages.packet_out(ports, frame)])

    def _present(self, address: str) -> Station | None:
        """A host not heard since its switch connected may be one of an earlier testbed."""
        hosts = self._hosts
        if address not in hosts.heard_at:
            return None
        station = hosts.by_address[address]
        since = self._links.connected_at.get(station.port.dpid, 0.0)
        return station if hosts.heard_at[address] >= since else None

    def _doubt(self, address: str, port: Port, *, forget: bool) -> None:
        """Ask where the address was. Only silence there is worth asking everywhere."""
        hosts, asked_at = self._hosts, time.monotonic()

        def conclude() -> None:
            self._doubted.remove(address)
            if hosts.heard_at.get(address, 0.0) < asked_at:
                if forget:
                    hosts.forget_address(address)
                self._search(address)

        if address not in self._doubted:
            self._doubted.add(address)
            self.send(port.dpid, [port.number], frames.who_has(address))
            asyncio.get_running_loop().call_later(SEARCH_SECONDS, conclude)

    def _search(self, address: str) -> _Search | None:
        if address not in self._searches and len(self._searches) < _MOST_SEARCHES:
            search = self._searches[address] = _Search()
            asyncio.get_running_loop().call_later(SEARCH_SECONDS, self._give_up, address, search)
            self.tell_all(frames.who_has(address))
        return self._searches.get(address)

    def _give_up(self, address: str, search: _Search) -> None:
        search.found.set()
        if self._searches.get(address) is search:
            del self._searches[address]

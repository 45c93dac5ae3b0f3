"""Asks hosts for addresses: to find one, or to see that it is still where it was.

The questions leave by edge ports, and are ignored if they come back, so none can circle a loop.
"""

import asyncio
import time
from collections.abc import Iterable, Mapping

from sidestep.openflow.discovery.host_frames import link_local, who_has
from sidestep.openflow.discovery.hosts import HostTable, Station
from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.wire import messages
from sidestep.openflow.wire.channel import Channel, answered

_SEARCH_SECONDS = 0.9
_MOST_SEARCHES = 256
_TRIES, _TRY_SECONDS = 2, 0.25

_Barriers = dict[asyncio.Future[bytes], Channel]


class HostFinder:
    """The questions that the controller puts to hosts, and the searches under way."""

    def __init__(
        self, links: LinkDiscovery, hosts: HostTable, channels: Mapping[int, Channel]
    ) -> None:
        self._links, self._hosts, self._channels = links, hosts, channels
        self._searches: dict[str, asyncio.Event] = {}

    async def look_for(self, address: str) -> None:
        """Ask for an address, and return once its host has answered or has had the time to."""
        if found := self.search(address):
            barriers = self._barriers(self._channels)
            await found.wait()
            if address not in self._hosts.by_address and not all(x.done() for x in barriers):
                await _time_to_answer(barriers)

    def search(self, address: str, station: Station | None = None) -> asyncio.Event | None:
        """Ask everywhere, or only one station, unless that is being done."""
        if address not in self._searches and len(self._searches) < _MOST_SEARCHES:
            found = self._searches[address] = asyncio.Event()
            asyncio.get_running_loop().call_later(_SEARCH_SECONDS, self._give_up, address, found)
            if station:
                self.ask(station, address)
            else:
                for dpid in self._channels:
                    self.call(dpid, [address])
        return self._searches.get(address)

    def heard(self, address: str) -> None:
        """End the search for an address that now has its host."""
        if address in self._hosts.by_address and (found := self._searches.pop(address, None)):
            found.set()

    def call(self, dpid: int, addresses: Iterable[str]) -> None:
        """Ask at all of one switch's edge ports."""
        ports = self._links.edge_ports(dpid)
        for address in addresses if ports else ():
            self._channels[dpid].send([messages.packet_out(ports, who_has(address))])

    def ask(self, station: Station, address: str) -> None:
        self.send(station.port, who_has(address, station.mac))

    async def is_there(self, station: Station, address: str | None = None) -> bool:
        """Whether a station is heard where it was. With an `address`, whether it claims that."""
        since, key = time.monotonic(), address or station.mac
        for _ in range(_TRIES if station.port.dpid in self._channels else 0):
            own = station.addresses[:2] or [link_local(station.mac)]
            for asked in [address] if address else own:
                self.ask(station, asked)
            await _time_to_answer(self._barriers([station.port.dpid]))
            if self._hosts.heard_at.get(key, 0.0) > since:
                return True
        return False

    def send(self, port: Port, frame: bytes) -> None:
        if channel := self._channels.get(port.dpid):
            channel.send([messages.packet_out([port.number], frame)])

    def _barriers(self, dpids: Iterable[int]) -> _Barriers:
        channels = filter(None, map(self._channels.get, dpids))
        return {channel.ask(messages.BARRIER): channel for channel in channels}

    def _give_up(self, address: str, found: asyncio.Event) -> None:
        found.set()
        if self._searches.get(address) is found:
            del self._searches[address]


async def _time_to_answer(barriers: _Barriers) -> None:
    """It runs from the barriers behind a question, since a busy switch is slow to pass that on."""
    await answered(barriers)
    await asyncio.sleep(_TRY_SECONDS)

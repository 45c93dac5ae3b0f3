"""Forgets the addresses and stations that have gone without a word."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress

from sidestep.openflow.discovery.host_finder import HostFinder
from sidestep.openflow.discovery.hosts import HostTable, Station
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.host_rules import admission_of
from sidestep.openflow.rules.pipeline import Table
from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.channel import Channel, SwitchError

SILENCE_SECONDS = 30.0
_SILENCE_IN_A_CROWD_SECONDS = 2.0
_QUESTIONS, _ROUND_SECONDS, _MOST_PER_ROUND = 3, 1.0, 150


class Ageing:
    """Asks after silent addresses, and forgets those that do not answer.

    A station without an address cannot be asked, and goes once its counter stands still.
    """

    def __init__(
        self, hosts: HostTable, finder: HostFinder, channels: Mapping[int, Channel]
    ) -> None:
        self._hosts, self._finder, self._channels = hosts, finder, channels
        self._asked: Counter[tuple[str, float | None]] = Counter()
        """How often each address has been asked after, since the time when it was last heard."""
        self._sent: dict[str, int] = {}
        """The bytes that each station without an address had sent when it was last looked at."""
        self._started = time.monotonic()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            hosts = self._hosts
            silent = [x for x, station in hosts.by_address.items() if self._is_silent(x, station)]
            silences = ((address, hosts.heard_at.get(address)) for address in silent)
            self._asked = Counter({x: self._asked[x] for x in silences})
            for address in silent[:_MOST_PER_ROUND]:
                self._ask_after(address)
            bare = [x for x in hosts.by_mac.values() if not x.addresses]
            self._sent = {x.mac: self._sent[x.mac] for x in bare if x.mac in self._sent}
            await self._look_at([x for x in bare if self._is_silent(x.mac, x)][:_MOST_PER_ROUND])

    async def check(self, stations: Iterable[Station]) -> None:
        """Forget at once those that do not answer, and look for their addresses elsewhere."""

        async def check(station: Station, port: Port) -> None:
            if not await self._finder.is_there(station) and station.port == port:
                addresses = list(station.addresses)
                self._hosts.forget_station(station)
                for _ in range(_QUESTIONS):  # Their new switches may be yet to connect.
                    for address in addresses:
                        if address not in self._hosts.by_address:
                            self._finder.search(address)
                    await asyncio.sleep(_ROUND_SECONDS)

        await asyncio.gather(*(check(station, station.port) for station in stations))

    def _is_silent(self, key: str, station: Station) -> bool:
        """Whether a station or an address has not been heard for too long.

        One behind a switch that is out of touch cannot be asked, and goes only to make room.
        """
        is_crowded = self._hosts.is_crowded(station.port)
        patience = _SILENCE_IN_A_CROWD_SECONDS if is_crowded else SILENCE_SECONDS
        is_due = time.monotonic() > self._hosts.heard_at.get(key, self._started) + patience
        return is_due and (is_crowded or station.port.dpid in self._channels)

    def _ask_after(self, address: str) -> None:
        if self._asked[silence := (address, self._hosts.heard_at.get(address))] < _QUESTIONS:
            self._asked[silence] += 1
            self._finder.ask(self._hosts.by_address[address], address)
        else:
            self._hosts.forget_address(address)

    async def _look_at(self, stations: list[Station]) -> None:
        counts = await asyncio.gather(*map(self._bytes_from, stations))
        for station, sent in zip(stations, counts, strict=True):
            if station.addresses or self._hosts.by_mac.get(station.mac) is not station:
                continue
            if sent == self._sent.get(station.mac, 0):
                self._hosts.forget_station(station)
            else:
                self._sent[station.mac], self._hosts.heard_at[station.mac] = sent, time.monotonic()

    async def _bytes_from(self, station: Station) -> int:
        cookie = messages.cookie_of(admission_of(station.mac, station.port))
        if channel := self._channels.get(station.port.dpid):
            with suppress(SwitchError, replies.Garbled):
                reply = await channel.ask(messages.read_rules(Table.ADMIT, cookie))
                return replies.rule_counts(reply).get(cookie, (0,))[0]
        return 0

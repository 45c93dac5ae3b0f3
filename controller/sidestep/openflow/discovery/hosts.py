"""Where hosts are, as learnt from what they send."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from sidestep.openflow.rules.fabric import Port

MOST_ADDRESSES = 2048
MOST_ADDRESSES_PER_PORT = 256
"""The same limits hold for stations."""

_CROWDED_SECONDS = 10.0


@dataclass(slots=True)
class Station:
    """An Ethernet interface at an edge port, with any IP addresses that it has answered for."""

    mac: str
    port: Port
    addresses: list[str] = field(default_factory=list)


class HostTable:
    """The stations, by MAC address and by IP address."""

    def __init__(self, stations: Iterable[Station] = ()) -> None:
        self.by_mac = {station.mac: station for station in stations}
        self.by_address = {x: one for one in self.by_mac.values() for x in one.addresses}
        self.heard_at: dict[str, float] = {}
        """By MAC or IP address. It lacks those that are only remembered from before a restart."""
        self.on_change: Callable[[str, Collection[str]], None] = lambda mac, addresses: None
        """Hears of a station that came, moved or went, and the addresses that did with it."""
        self.on_vacated: Callable[[Port], None] = lambda port: None
        """Hears of a port whose last station has gone."""
        self._stations_at = Counter(station.port for station in self.by_mac.values())
        self._addresses_at = Counter(station.port for station in self.by_address.values())
        self._refused_at: dict[Port | None, float] = {}

    def is_crowded(self, port: Port | None = None) -> bool:
        """Whether a newcomer has lately found no room, at this port or anywhere."""
        since = time.monotonic() - _CROWDED_SECONDS
        places = (port, None) if port else self._refused_at
        return any(self._refused_at.get(place, since) > since for place in places)

    def place(self, mac: str, port: Port) -> Station | None:
        """Add a station, or move it. None if there is no room for it."""
        if station := self.by_mac.get(mac):
            self._count(station, -1)
            station.port = port
        elif self._has_room(port, len(self.by_mac), self._stations_at):
            station = self.by_mac[mac] = Station(mac, port)
        else:
            return None
        self._count(station, 1)
        self.heard_at[mac] = time.monotonic()
        self.on_change(mac, station.addresses)
        return station

    def bind(self, address: str, station: Station) -> None:
        """Give a station an address, which any other then loses."""
        if self.by_address.get(address) is not station:
            self.forget_address(address)
            if not self._has_room(station.port, len(self.by_address), self._addresses_at):
                return
            station.addresses.append(address)
            self.by_address[address] = station
            self._addresses_at[station.port] += 1
            self.on_change(station.mac, [address])
        self.heard_at[address] = time.monotonic()

    def forget(self, gone: Callable[[Port], bool]) -> None:
        for station in [station for station in self.by_mac.values() if gone(station.port)]:
            self.forget_station(station)

    def forget_station(self, station: Station) -> None:
        if self.by_mac.get(station.mac) is station:
            for address in list(station.addresses):
                self.forget_address(address)
            self._count(station, -1)
            del self.by_mac[station.mac]
            self.heard_at.pop(station.mac, None)
            self.on_change(station.mac, [])

    def forget_address(self, address: str) -> None:
        if station := self.by_address.pop(address, None):
            station.addresses.remove(address)
            self._addresses_at[station.port] -= 1
            self.heard_at.pop(address, None)
            self.on_change(station.mac, [address])

    def _count(self, station: Station, sign: int) -> None:
        self._stations_at[station.port] += sign
        self._addresses_at[station.port] += sign * len(station.addresses)
        if not self._stations_at[station.port]:
            del self._stations_at[station.port], self._addresses_at[station.port]
            self._refused_at.pop(station.port, None)
            self.on_vacated(station.port)

    def _has_room(self, port: Port, total: int, at: Counter[Port]) -> bool:
        if total >= MOST_ADDRESSES or at[port] >= MOST_ADDRESSES_PER_PORT:
            self._refused_at[None if total >= MOST_ADDRESSES else port] = time.monotonic()
            return False
        return True

"""Where hosts are, as learnt from what they send."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from sidestep.openflow.rules.fabric import Port

MOST_ADDRESSES = 2048
MOST_ADDRESSES_PER_PORT = 256


@dataclass(slots=True)
class Station:
    """An Ethernet interface at an edge port, with its IP addresses."""

    mac: str
    port: Port
    addresses: list[str] = field(default_factory=list)


class HostTable:
    """The stations, by MAC address and by IP address."""

    def __init__(self, stations: Iterable[Station] = ()) -> None:
        self.by_mac = {station.mac: station for station in stations}
        self.by_address = {
            x: station for station in self.by_mac.values() for x in station.addresses
        }
        self.heard_at: dict[str, float] = {}
        """By address. It lacks those that are only remembered from before a restart."""
        self.full = False
        self.on_change: Callable[[str, Collection[str]], None] = lambda mac, addresses: None
        """Hears of a station that came, moved or went, and the addresses that did with it."""

    def learn(self, mac: str, address: str, port: Port, now: float) -> None:
        station = self.by_mac.get(mac) or Station(mac, port)
        owner = self.by_address.get(address)
        if owner is None and not self._has_room(port):
            self.full = True
            return
        if owner is not station:
            self.forget_address(address)
            station.addresses.append(address)
            self.by_mac[mac] = self.by_address[address] = station
        changed = owner is not station or station.port != port
        station.port, self.heard_at[address] = port, now
        if changed:
            self.on_change(mac, station.addresses)

    def forget(self, gone: Callable[[Port], bool]) -> None:
        for station in [station for station in self.by_mac.values() if gone(station.port)]:
            self.full = False
            for address in list(station.addresses):
                self.forget_address(address)

    def forget_address(self, address: str) -> None:
        if not (station := self.by_address.pop(address, None)):
            return
        station.addresses.remove(address)
        self.heard_at.pop(address, None)
        if not station.addresses:
            del self.by_mac[station.mac]
        self.on_change(station.mac, [address])

    def _has_room(self, port: Port) -> bool:
        here = sum(station.port == port for station in self.by_address.values())
        return len(self.by_address) < MOST_ADDRESSES and here < MOST_ADDRESSES_PER_PORT

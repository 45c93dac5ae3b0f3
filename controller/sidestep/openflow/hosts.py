"""Where hosts are, as learnt from what they send."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sidestep.openflow.fabric import Port

MOST_ADDRESSES = 2048
MOST_ADDRESSES_PER_PORT = 256


@dataclass(slots=True)
class Station:
    mac: str
    port: Port
    addresses: list[str] = field(default_factory=list)


class HostTable:
    def __init__(self) -> None:
        self.by_mac: dict[str, Station] = {}
        self.by_address: dict[str, Station] = {}
        self.heard_at: dict[str, float] = {}
        """By address. It lacks those that are only remembered from before a restart."""
        self.changed: set[str] = set()
        """The MAC addresses of the stations that came, moved or went."""
        self.full = False

    def add(self, station: Station) -> None:
        self.by_mac[station.mac] = station
        self.by_address.update(dict.fromkeys(station.addresses, station))

    def learn(self, mac: str, address: str, port: Port, now: float) -> None:
        station = self.by_mac.get(mac) or Station(mac, port)
        owner = self.by_address.get(address)
        if owner is None and not self._has_room(port):
            self.full = True
            return
        if owner is not station:
            self.forget_address(address)
            station.addresses.append(address)
            self.add(station)
        if owner is not station or station.port != port:
            self.changed.add(mac)
        station.port, self.heard_at[address] = port, now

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
        self.changed.add(station.mac)
        if not station.addresses:
            del self.by_mac[station.mac]

    def _has_room(self, port: Port) -> bool:
        here = sum(station.port == port for station in self.by_address.values())
        return len(self.by_address) < MOST_ADDRESSES and here < MOST_ADDRESSES_PER_PORT

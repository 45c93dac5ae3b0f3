"""Learns stations and their addresses from the frames that reach the controller.

Switches forward only for a station that is known at its port. Any other frame comes here instead.
So one that has gone round a loop at the edge, and returns by another port, goes no further.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator

from sidestep.model.wording import some_of
from sidestep.openflow.discovery.host_finder import HostFinder
from sidestep.openflow.discovery.host_frames import BROADCAST, HostFrame
from sidestep.openflow.discovery.hosts import HostTable, Station
from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import CONTROLLER_MAC

_MOST_WAITING = 32
_MOST_DOUBTS = 256
_WARNING_SECONDS = 30.0
_DISCOVERY_SECONDS = 2.0
"""In which a port that passes others' frames may still turn out to be a link's."""


class Learning:
    """Decides whose word to take. A station or address moves only if its old place is silent."""

    def __init__(
        self, links: LinkDiscovery, hosts: HostTable, finder: HostFinder, tasks: asyncio.TaskGroup
    ) -> None:
        self._links, self._hosts, self._finder, self._tasks = links, hosts, finder, tasks
        self._moving: dict[tuple[str, Port], deque[Callable[[], None]]] = {}
        self._disputed: set[str] = set()
        self._strays: dict[Port, tuple[float, float, Station]] = {}
        """By port: when a station's frames first and last came in there, though it is elsewhere."""
        self._contested: dict[str, tuple[float, Station, Station]] = {}

    def heard(self, frame: HostFrame, port: Port, go_on: Callable[[], None]) -> None:
        """Note a frame from an edge port, and call `go_on` once its sender is really there."""
        station = self._hosts.by_mac.get(frame.source_mac)
        # A switch that is out of touch may still relay its hosts' frames over a remembered cable.
        is_relayed = port in self._links.cables and not _stays_on_its_link(frame)
        if not self._links.is_edge(port):
            return
        if is_relayed and not (station and station.port == port):
            if address := frame.claims or frame.source:
                self._tasks.create_task(self._ask_sender(frame, address, port, go_on))
        elif station and station.port != port:
            self._doubt(station, port, lambda: self.heard(frame, port, go_on))
        elif station or (station := self._hosts.place(frame.source_mac, port)):
            self._hosts.heard_at[station.mac] = time.monotonic()
            if frame.claims and _stays_on_its_link(frame):
                self._links.host_spoke(port, time.monotonic())
            self._note_addresses(station, frame)
            go_on()

    def warnings(self, describe: Callable[[Port], str]) -> Iterator[str]:
        now = time.monotonic()
        self._strays = {
            port: stray
            for port, stray in self._strays.items()
            if now < stray[1] + _WARNING_SECONDS and self._links.is_edge(port)
        }
        self._contested = {
            x: y for x, y in self._contested.items() if now < y[0] + _WARNING_SECONDS
        }
        for port, (first, _, station) in self._strays.items():
            if now > first + _DISCOVERY_SECONDS:
                yield (
                    f"Frames from {station.mac} at {describe(station.port)} also come in at "
                    f"{describe(port)}, where they are dropped. Look for a loop through a bridge "
                    "or hub there, or for two hosts with one MAC address."
                )
        if self._contested:
            address, (_, one, other) = next(iter(self._contested.items()))
            yield (
                f"Two hosts answer for {some_of(list(self._contested))}. Flows take {address} to "
                f"be {one.mac} at {describe(one.port)}, and not {other.mac} at "
                f"{describe(other.port)}. Give one another address or, for one host with two "
                "interfaces, set net.ipv4.conf.all.arp_ignore=1."
            )

    def _note_addresses(self, station: Station, frame: HostFrame) -> None:
        hosts = self._hosts
        if address := frame.claims:
            if (owner := hosts.by_address.get(address, station)) is station:
                hosts.bind(address, station)
                self._finder.heard(address)
            elif address not in self._disputed and len(self._disputed) < _MOST_DOUBTS:
                self._disputed.add(address)
                self._tasks.create_task(self._settle(address, owner, station))
        elif frame.source and frame.source not in hosts.by_address:
            self._finder.search(frame.source, station)  # A router does not answer for others.
        is_unicast = not int(frame.destination_mac[1], 16) & 1
        if frame.destination and is_unicast and frame.destination_mac not in hosts.by_mac:
            self._finder.search(frame.destination)

    async def _ask_sender(
        self, frame: HostFrame, address: str, port: Port, go_on: Callable[[], None]
    ) -> None:
        """A host that has taken a cable's place answers, and the cable is then forgotten."""
        if answered := self._finder.search(address, Station(frame.source_mac, port)):
            await answered.wait()
        if port not in self._links.cables:
            self.heard(frame, port, go_on)

    async def _settle(self, address: str, owner: Station, rival: Station) -> None:
        if await self._finder.is_there(owner, address):
            self._contested[address] = time.monotonic(), owner, rival
        elif self._hosts.by_mac.get(rival.mac) is rival:
            self._contested.pop(address, None)
            self._hosts.bind(address, rival)
            self._finder.heard(address)
        self._disputed.remove(address)

    def _doubt(self, station: Station, port: Port, resume: Callable[[], None]) -> None:
        if (key := (station.mac, port)) not in self._moving and len(self._moving) < _MOST_DOUBTS:
            self._moving[key] = deque(maxlen=_MOST_WAITING)
            self._links.probe_soon(port)
            self._tasks.create_task(self._move(station, port))
        self._moving.get(key, deque()).append(resume)

    async def _move(self, station: Station, port: Port) -> None:
        stays, now = await self._finder.is_there(station), time.monotonic()
        waiting = self._moving.pop((station.mac, port))
        if stays:
            self._strays[port] = self._strays.get(port, (now,))[0], now, station
        elif self._links.is_edge(port) and self._hosts.place(station.mac, port):
            for resume in waiting:
                resume()


def _stays_on_its_link(frame: HostFrame) -> bool:
    """Between switches such a frame has a tag, or is not sent at all."""
    to = frame.destination_mac
    return to in (BROADCAST, CONTROLLER_MAC) or to.startswith("33:33:ff")

"""What hosts send to the controller: ARP, packets from or to strangers, and new connections.

No host's frame is ever flooded. To find a host, the controller asks on edge ports with an ARP
request of its own, and ignores that request if it comes back. So nothing can circle a loop. It
tells of an address that has a new owner in the same way.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sidestep.control.layout import name_switches
from sidestep.control.site import Site
from sidestep.openflow import frames, messages
from sidestep.openflow.channel import Channel
from sidestep.openflow.fabric import Port
from sidestep.openflow.frames import BROADCAST, CONTROLLER_MAC, Arp, Datagram
from sidestep.openflow.hosts import Station
from sidestep.openflow.notices import Report

_SEARCH_SECONDS = 0.9  # Just short of the second after which a host asks again.
_MOST_SEARCHES = 256
_MOST_WAITING = 16


@dataclass(slots=True)
class _Search:
    found: asyncio.Event = field(default_factory=asyncio.Event)
    waiting: deque[Callable[[Station], None]] = field(
        default_factory=lambda: deque(maxlen=_MOST_WAITING)
    )


class Edge:
    def __init__(self, site: Site, channels: Mapping[int, Channel]) -> None:
        self._site, self._channels = site, channels
        self._searches: dict[str, _Search] = {}

    def learn(self, dpid: int, report: Report, frame: Arp | Datagram) -> bool:
        """Note where the sender is. False means that the frame is no host's, and is dropped."""
        address = frame.sender if isinstance(frame, Arp) else frame.source
        if not frames.is_host(frame.source_mac, address):
            return False
        discovery, hosts, now = self._site.discovery, self._site.hosts, time.monotonic()
        if report.port is None:
            return True
        port = Port(dpid, report.port)
        if discovery.is_core(port) or report.port not in self._channels[dpid].ports:
            return False
        owner = hosts.by_address.get(address)
        if isinstance(frame, Arp) and frame.destination_mac in (BROADCAST, CONTROLLER_MAC):
            discovery.host_spoke(port, now)
        elif port in discovery.cables or (owner and owner.mac != frame.source_mac):
            return True  # Relayed over a link that is coming back, or by a router.
        hosts.learn(frame.source_mac, address, port, now)
        announced = isinstance(frame, Arp) and frame.target == address
        if hosts.by_address.get(address) is not owner and (owner or announced):
            self._to_hosts(frames.now_at(address, frame.source_mac), but=port)
        return True

    def serve(self, dpid: int, report: Report, frame: Arp | Datagram) -> None:
        """Answer or deliver the frame, and any others that were waiting for its sender."""
        address = frame.sender if isinstance(frame, Arp) else frame.source
        if (station := self._present(address)) and (search := self._searches.pop(address, None)):
            search.found.set()
            for resume in search.waiting:
                resume(station)
        if report.forwarded or frame.destination_mac == CONTROLLER_MAC:
            return
        if isinstance(frame, Datagram):
            if frames.is_host(frame.destination_mac, frame.destination):
                self._with_host(frame.destination, lambda host: self._send(host.port, report.frame))
        elif not frame.is_request:
            self._with_host(frame.target, lambda host: self._send(host.port, report.frame))
        elif frame.target != frame.sender and report.port is not None:
            asker = Port(dpid, report.port)
            self._with_host(
                frame.target, lambda x: self._send(asker, frames.answer_to(frame, x.mac))
            )

    async def look_for(self, address: str) -> None:
        """Return once the host has answered, or has had the time to."""
        if search := self._search(address):
            await search.found.wait()

    def call_declared(self, dpid: int) -> None:
        """Ask for the switch's hosts in the topology file, so that rules precede their traffic."""
        site = self._site
        name = name_switches(site.declared, [site.discovery.switches[dpid]])[dpid]
        ports = site.discovery.edge_ports().get(dpid)
        for host in site.declared.hosts:
            if ports and host.switch == name and not self._present(host.address):
                question = messages.packet_out(ports, frames.who_has(host.address))
                self._channels[dpid].send([question])

    def _present(self, address: str) -> Station | None:
        """A host not heard since its switch connected may be one of an earlier testbed."""
        station = self._site.hosts.by_address.get(address)
        if not station or station.seen_at is None:
            return None
        since = self._site.discovery.connected_at.get(station.port.dpid, 0.0)
        return station if station.seen_at >= since else None

    def _with_host(self, address: str, act: Callable[[Station], None]) -> None:
        if station := self._present(address):
            act(station)
        elif search := self._search(address):
            search.waiting.append(act)

    def _search(self, address: str) -> _Search | None:
        if address not in self._searches and len(self._searches) < _MOST_SEARCHES:
            search = self._searches[address] = _Search()
            asyncio.get_running_loop().call_later(_SEARCH_SECONDS, self._give_up, address, search)
            self._to_hosts(frames.who_has(address))
        return self._searches.get(address)

    def _to_hosts(self, frame: bytes, but: Port | None = None) -> None:
        for dpid, numbers in self._site.discovery.edge_ports().items():
            ports = [number for number in numbers if Port(dpid, number) != but]
            if ports and dpid in self._channels:
                self._channels[dpid].send([messages.packet_out(ports, frame)])

    def _give_up(self, address: str, search: _Search) -> None:
        search.found.set()
        if self._searches.get(address) is search:
            del self._searches[address]

    def _send(self, port: Port, frame: bytes) -> None:
        if channel := self._channels.get(port.dpid):
            channel.send([messages.packet_out([port.number], frame)])

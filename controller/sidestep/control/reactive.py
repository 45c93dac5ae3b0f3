"""Requests from traffic: a connection's first packet asks for a flow, which ends when idle."""

import time
from collections import defaultdict
from ipaddress import IPv4Network

from sidestep.control.flow_requests import FlowRequests
from sidestep.control.settings import MOST_FLOWS
from sidestep.control.state import State
from sidestep.model import FlowRequest, InputError
from sidestep.openflow.frames import Datagram
from sidestep.openflow.traffic import Traffic

_RETRY_SECONDS = 2.0
_MOST_FLOWS = MOST_FLOWS // 2  # A flood of connections leaves room for requested flows.


class Reactive:
    """The switch has already sent the packet along the shortest path; we get a copy.

    Such a flow reserves nothing. It weighs on its links by the rate that its counters show.
    Its rule is the most specific of all, so it has to end once a requested flow claims its packets.
    """

    def __init__(self, state: State, requests: FlowRequests) -> None:
        self._state, self._requests = state, requests
        self._asked_at: dict[str, float] = {}
        self._active_at: dict[str, float] = {}
        self._requested: dict[tuple[str, str, int | None], list[Traffic]] = {}
        """What requested flows claimed a moment ago, by their two switches and destination port."""

    def first_packet(self, packet: Datagram) -> None:
        site = self._state.site
        source, destination = site.host_at(packet.source), site.host_at(packet.destination)
        if not (packet.ports and all(packet.ports) and source and destination):
            return
        source_port, destination_port = packet.ports
        ends = f"{packet.source}:{source_port}-{packet.destination}:{destination_port}"
        name = f"{packet.protocol}:{ends}"
        crowded = len(self._state.book.bookings) >= _MOST_FLOWS
        if crowded or source.switch == destination.switch or name in self._asked_at:
            return
        prefixes = IPv4Network(packet.source), IPv4Network(packet.destination)
        packets = Traffic(*prefixes, packet.protocol, *packet.ports)
        if self._is_requested(source.switch, destination.switch, packets):
            return
        self._asked_at[name] = time.monotonic()
        request = FlowRequest(
            packet.source, packet.destination, 0.0, name, packet.protocol, *packet.ports
        )
        self._state.tasks.create_task(self._request(request))

    def ended_flows(self) -> list[str]:
        """Those that have fallen idle, and those whose packets a requested flow claims."""
        idle, book = self._idle_flows(), self._state.book
        self._requested = defaultdict(list)
        if self._state.options.reactive or self._active_at:
            for name in book.claimed.keys() - self._active_at.keys():
                for source, destination, packets in book.claimed[name]:
                    self._requested[source, destination, packets.destination_port].append(packets)
        overruled = [x for x in self._active_at if self._is_requested(*book.claimed[x][0])]
        return list(dict.fromkeys(idle + overruled))

    def _is_requested(self, source: str, destination: str, packets: Traffic) -> bool:
        return any(
            claimed.covers(packets)
            for port in (None, packets.destination_port)
            for claimed in self._requested.get((source, destination, port), ())
        )

    def _idle_flows(self) -> list[str]:
        now, state = time.monotonic(), self._state
        self._asked_at = {x: at for x, at in self._asked_at.items() if now < at + _RETRY_SECONDS}
        self._active_at = {
            name: now
            if state.engine.measured_mbps.get(name) and name in state.book.rules
            else self._active_at.get(name, now)
            for name, booking in state.book.bookings.items()
            if booking.reactive
        }
        return [x for x, at in self._active_at.items() if now > at + state.options.idle_seconds]

    async def _request(self, request: FlowRequest) -> None:
        try:
            await self._requests.add([request], reactive=True)
        except InputError:  # A host has left since.
            return

"""Requests from traffic: a connection's first packet asks for a flow, which ends when idle."""

import time

from sidestep.control.flow_requests import FlowRequests
from sidestep.control.settings import MOST_FLOWS
from sidestep.control.state import State
from sidestep.model import FlowRequest, InputError
from sidestep.openflow.frames import Datagram

_RETRY_SECONDS = 2.0
_MOST_FLOWS = MOST_FLOWS // 2  # A flood of connections leaves room for requested flows.


class Reactive:
    """The switch has already sent the packet along the shortest path; we get a copy.

    Such a flow reserves nothing. It weighs on its links by the rate that its counters show.
    """

    def __init__(self, state: State, requests: FlowRequests) -> None:
        self._state, self._requests = state, requests
        self._asked_at: dict[str, float] = {}
        self._active_at: dict[str, float] = {}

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
        self._asked_at[name] = time.monotonic()
        request = FlowRequest(
            packet.source, packet.destination, 0.0, name, packet.protocol, *packet.ports
        )
        self._state.tasks.create_task(self._request(request))

    def idle_flows(self) -> list[str]:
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

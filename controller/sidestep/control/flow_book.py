"""The live flows: keeps their bookings, rules and records in step with the engine."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from sidestep.control.bookings import FLOW_PREFIX, Booking, from_record, to_record
from sidestep.control.endpoints import switch_with
from sidestep.control.errors import NotFoundError
from sidestep.control.site import Site
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest, SidestepError
from sidestep.model.documents import Document
from sidestep.openflow.entries import Slot, Wanted
from sidestep.openflow.fabric import Fabric
from sidestep.openflow.fabric_rules import relied_on
from sidestep.openflow.flow_rules import FlowRules, flow_rules
from sidestep.openflow.messages import cookie_of
from sidestep.openflow.numbers import Numbers
from sidestep.openflow.reconciler import Failure, Owner
from sidestep.openflow.traffic import Traffic
from sidestep.store.base import Changes

log = logging.getLogger(__name__)

Counter = tuple[int, int]
"""The dpid and cookie of a rule."""

Claim = tuple[str, str, Traffic]
"""Packets, with the switches by which they enter and leave."""


class FlowBook:
    def __init__(self, engine: Engine) -> None:
        self.bookings: dict[str, Booking] = {}
        self.rules: dict[str, FlowRules] = {}
        self.counters: dict[str, list[list[Counter]]] = {}
        """For each direction of each flow, the rules that count it."""
        self.pending: set[str] = set()
        """Flows that have a route, and no rules that the switches have confirmed."""
        self.numbers = Numbers()
        self.claimed: dict[str, list[Claim]] = {}
        self._engine = engine
        self._claims: dict[Claim, str] = {}
        self._stored_numbers: dict[str, Mapping[str, int]] = {}
        self._touched: set[str] = set()
        self._missing_algorithms: set[str | None] = set()

    def booking(self, flow_id: str) -> Booking:
        if flow_id not in self.bookings:
            raise NotFoundError(f'no flow "{flow_id}"')
        return self.bookings[flow_id]

    def flow(self, flow_id: str) -> Flow:
        flow = self._engine.flows[flow_id]
        if flow_id in self.pending and flow.status == "active":
            return replace(flow, status="pending", reason="the switches have not confirmed it yet")
        return flow

    def rival(self, request: FlowRequest, traffic: Traffic) -> str | None:
        """Another flow that claims exactly the same packets. A switch could obey only one.

        A reactive flow is no rival: it gives way.
        """
        for claim in _claims(request, traffic):
            owner = self._claims.get(claim, request.id)
            if owner != request.id and not self.bookings[owner].reactive:
                return owner
        return None

    def enter(self, booking: Booking, request: FlowRequest) -> None:
        self._unclaim(request.id)
        self.bookings[request.id] = booking
        self.claimed[request.id] = list(_claims(request, booking.traffic))
        self._claims.update(dict.fromkeys(self.claimed[request.id], request.id))
        self._touched.add(request.id)

    def strike(self, flow_id: str) -> None:
        self._unclaim(flow_id)
        self.bookings.pop(flow_id, None)
        self.pending.discard(flow_id)
        self._engine.discard(flow_id)
        self._engine.measured_mbps.pop(flow_id, None)
        self._touched.add(flow_id)

    def load(self, record: Document) -> None:
        booking, flow = from_record(record)
        algorithm = self._available(booking.asked.algorithm or flow.request.algorithm)
        if algorithm != flow.request.algorithm:
            flow = replace(flow, request=replace(flow.request, algorithm=algorithm))
        self.enter(booking, flow.request)
        self._engine.restore(flow)
        self._stored_numbers[flow.id] = record["numbers"]

    def follow_hosts(self, site: Site) -> None:
        """Reroute the flows whose hosts have moved, or whose hosts' switches have other names.

        While a host is away, its flow waits where the host was.
        """
        switch_of = cache(partial(switch_with, site=site))
        for flow_id, booking in self.bookings.items():
            request = self._engine.flows[flow_id].request
            source = switch_of(booking.traffic.source) or request.source
            destination = switch_of(booking.traffic.destination) or request.destination
            if (source, destination) != (request.source, request.destination):
                moved = replace(request, source=source, destination=destination)
                self.enter(booking, moved)
                self._engine.reroute(moved)

    def render(self, site: Site, fabric: Fabric, *, everything: bool = False) -> list[str]:
        """Work out the rules of the flows that changed, and return their ids.

        A flow whose rules cannot be written goes down, with the reason.
        """
        changed = dict.fromkeys([*self._engine.take_changes(), *self._touched])
        self._touched.clear()
        # Loaded flows let go first, so that each can have the numbers that its record names.
        for flow_id in changed.keys() & self._stored_numbers.keys():
            self.numbers.release(flow_id)
        for flow_id in list(changed | dict.fromkeys(self.bookings if everything else ())):
            earlier = self.rules.get(flow_id)
            try:
                self._render(flow_id, site, fabric)
            except SidestepError as error:
                self.take_down(flow_id, str(error))
                self._render(flow_id, site, fabric)
            if self.rules.get(flow_id) != earlier:
                changed[flow_id] = None
        self._engine.take_changes()
        return list(changed)

    def take_down(self, flow_id: str, reason: str) -> None:
        if flow := self._engine.flows.get(flow_id):
            self._engine.put(Flow(flow.request, "down", reason=reason))

    def wanted(self, flow_ids: Iterable[str]) -> dict[Owner, Wanted]:
        return {
            Owner("flow", name): self.rules[name].wanted if name in self.rules else Wanted()
            for name in flow_ids
        }

    def blocked(
        self, flow_ids: Iterable[str], fabric: Fabric, refusals: Mapping[Slot, Failure]
    ) -> dict[Owner, Failure]:
        """Those of the flows whose packets need a forwarding rule that a switch has refused."""
        return {
            Owner("flow", name): refusals[slot]
            for name in (flow_ids if refusals else ())
            if (rules := self.rules.get(name))
            for route in (*rules.routes, *rules.routes_back)
            for slot in relied_on(fabric, route)
            if slot in refusals
        }

    def records(self, flow_ids: Iterable[str]) -> Changes:
        return {FLOW_PREFIX + flow_id: self._record(flow_id) for flow_id in flow_ids}

    def _available(self, algorithm: str | None) -> str:
        """That algorithm's name, or the default's if this controller was started without it."""
        if algorithm not in self._missing_algorithms:
            try:
                return self._engine.algorithm_named(algorithm).name
            except Exception as error:  # A plug-in that no longer loads may raise anything.
                log.warning("The default algorithm takes the flows of %s: %s", algorithm, error)
                self._missing_algorithms.add(algorithm)
        return self._engine.algorithm.name

    def _record(self, flow_id: str) -> Document | None:
        if flow_id not in self.bookings:
            return None
        numbers = self.numbers.held.get(flow_id, {})
        return to_record(self.bookings[flow_id], self._engine.flows[flow_id], numbers)

    def _render(self, flow_id: str, site: Site, fabric: Fabric) -> None:
        flow, stored = self._engine.flows.get(flow_id), self._stored_numbers.pop(flow_id, None)
        if not flow or flow.status != "active":
            self.numbers.release(flow_id)
            self.rules.pop(flow_id, None)
            self.counters.pop(flow_id, None)
            return

        def addresses_at(switch: str) -> list[str]:
            return [host.address for host in site.all_hosts() if host.switch == switch]

        with self.numbers.lease(flow_id, stored or {}) as number_for:
            rules = flow_rules(
                fabric, flow, self.bookings[flow_id].traffic, number_for, addresses_at
            )
        if flow_id not in self.rules and stored is None:
            self.pending.add(flow_id)
        self.rules[flow_id] = rules
        self.counters[flow_id] = [
            [(dpid, cookie_of(rule)) for dpid, rule in way] for way in rules.counters
        ]

    def _unclaim(self, flow_id: str) -> None:
        for claim in self.claimed.pop(flow_id, ()):
            if self._claims.get(claim) == flow_id:
                del self._claims[claim]


def _claims(request: FlowRequest, traffic: Traffic) -> Iterator[Claim]:
    for packets in traffic.by_protocol():
        yield request.source, request.destination, packets
        if request.symmetric:
            yield request.destination, request.source, packets.reversed()

"""The live flows: keeps their intents, encodings and records in step with the engine."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import count

from sidestep.control.capabilities import require_carriable
from sidestep.control.claims import Claims
from sidestep.control.connections import on_one_route
from sidestep.control.endpoints import Endpoints
from sidestep.control.errors import NotFoundError
from sidestep.control.intents import FLOW_PREFIX, Intent, from_record, to_record
from sidestep.dataplane import Capabilities, Encoding, Selector, Session
from sidestep.dataplane.selector import Prefix, claims_of, contains, prefix_of
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest, SidestepError
from sidestep.model.documents import Document
from sidestep.store.base import Changes

log = logging.getLogger(__name__)

_FIRST_COLOR = 1000
"""Of those that requests are given. Colours chosen by hand tend to be small."""


class FlowDatabase:
    """Every flow: what was asked, and how the data plane carries the routes that the engine has."""

    def __init__(
        self, engine: Engine, endpoints: Endpoints, session: Session, capabilities: Capabilities
    ) -> None:
        self.intents: dict[str, Intent] = {}
        self.encodings: dict[str, Encoding] = {}
        self.claims = Claims()
        self.reactive: dict[str, None] = {}
        self.symmetric: dict[str, None] = {}
        self.expiring: dict[str, float] = {}
        """When each flow with a holding time ends, in seconds since 1970."""
        self.unconfirmed: set[str] = set()
        """Flows that are encoded for the first time, and that the data plane has not confirmed."""
        self.outdated: set[str] = set()
        """Flows that the engine has changed, and that wait for their turn to be encoded."""
        self._engine, self._endpoints, self._session = engine, endpoints, session
        self.capabilities = capabilities
        self._encoded: dict[str, Flow] = {}
        self._stored_numbers: dict[str, dict[str, int]] = {}
        self._touched: dict[str, None] = {}
        self._missing_algorithms: set[str | None] = set()

    def intent(self, flow_id: str) -> Intent:
        if flow_id not in self.intents:
            raise NotFoundError(f'no flow "{flow_id}"')
        return self.intents[flow_id]

    def flow(self, flow_id: str) -> Flow:
        """The flow as users see it, with the routes that its encoding is of."""
        flow = self._engine.flows[flow_id]
        if flow_id in self.outdated and flow_id in self.encodings:
            return replace(self._encoded[flow_id], status="pending", reason="it is being rerouted")
        if flow.status == "active" and (holdup := self._session.holdup(flow_id)):
            return replace(flow, status="pending", reason=holdup)
        if flow_id in self.unconfirmed and flow.status == "active":
            return replace(flow, status="pending", reason="the switches have not confirmed it yet")
        return flow

    def rival(self, request: FlowRequest, selector: Selector) -> str | None:
        """Another flow that claims exactly the same packets. A switch could obey only one.

        A reactive flow is no rival: it gives way.
        """
        for ingress, egress, packets in claims_of(request, selector):
            owner = self.claims.between(ingress, egress).get(packets, request.id)
            if owner != request.id and not self.intents[owner].reactive:
                return owner
        return None

    def free_color(self, source: str, destination: str) -> int:
        """One that no policy between two routers is known to have."""
        taken = self.claims.between(source, destination)
        return next(x for x in count(_FIRST_COLOR + len(taken)) if Selector(color=x) not in taken)

    def enter(self, intent: Intent, request: FlowRequest) -> None:
        self.intents[request.id] = intent
        self.claims.add(request, intent.selector)
        self._touched[request.id] = None
        for index in (self.reactive, self.symmetric, self.expiring):
            index.pop(request.id, None)
        if intent.reactive:
            self.reactive[request.id] = None
        if request.symmetric:
            self.symmetric[request.id] = None
        if (expires_at := intent.expires_at) is not None:
            self.expiring[request.id] = expires_at

    def remove(self, flow_id: str) -> None:
        self.claims.remove(flow_id)
        for index in (self.intents, self.reactive, self.symmetric, self.expiring):
            index.pop(flow_id, None)
        self.unconfirmed.discard(flow_id)
        self._engine.discard(flow_id)
        self._engine.measured_mbps.pop(flow_id, None)
        self._touched[flow_id] = None

    def load(self, record: Document) -> None:
        intent, flow = from_record(record)
        # An elastic algorithm may have taken the flow over in an optimisation.
        named = intent.asked.algorithm if flow.granted_mbps is None else None
        algorithm = self._available(named or flow.request.algorithm)
        if algorithm != flow.request.algorithm:
            flow = replace(flow, request=replace(flow.request, algorithm=algorithm))
        self.enter(intent, flow.request)
        self._engine.restore(flow)
        # It lets go of its numbers now, so that each flow can have those that its record names.
        self._session.withdraw(flow.id)
        self._stored_numbers[flow.id] = record["numbers"]

    def follow_hosts(self, addresses: Collection[str] | None = None) -> list[str]:
        """Give new ends to the flows whose hosts have moved, of these hosts or of all.

        Returns those flows, which are down until they are rerouted. While a host is away, its flow
        waits where the host was.
        """
        prefixes: Iterable[Prefix] = self.claims.by_prefix
        if addresses is not None:
            changed = {prefix_of(address) for address in addresses}
            wide = [
                x for x in prefixes if x.num_addresses > 1 and any(contains(x, y) for y in changed)
            ]
            prefixes = [*wide, *(x for x in changed if x in self.claims.by_prefix)]
        moved: dict[str, FlowRequest] = {}
        for prefix in prefixes:
            node = self._endpoints.node_with(prefix)
            for flow_id in self.claims.by_prefix[prefix] if node else ():
                request = moved.get(flow_id) or self._engine.flows[flow_id].request
                selector = self.intents[flow_id].selector
                if request.source != node and selector.source == prefix:
                    request = moved[flow_id] = replace(request, source=node or "")
                if request.destination != node and selector.destination == prefix:
                    moved[flow_id] = replace(request, destination=node or "")
        for request in moved.values():
            self.enter(self.intents[request.id], request)
            self._engine.put(Flow(request, "down"))
        return sorted(moved, key=lambda flow_id: self.intents[flow_id].created_at)

    def take_changes(self) -> list[str]:
        """The flows that have been entered, changed or removed since the last call."""
        touched, self._touched = self._touched, {}
        return list(touched | dict.fromkeys(self._engine.take_changes()))

    def encode(self, changed: Iterable[str], suspects: Iterable[str] = ()) -> list[str]:
        """Returns the `changed` flows, and those of the `suspects` whose encoding differs.

        A flow that the data plane cannot carry goes down, with the reason.
        """
        differing = dict.fromkeys(changed)
        for flow_id in list(differing | dict.fromkeys(suspects)):
            earlier = self.encodings.get(flow_id)
            self.outdated.discard(flow_id)
            try:
                self._encode(flow_id)
            except SidestepError as error:
                self.take_down(flow_id, str(error))
                self._encode(flow_id)
            if self.encodings.get(flow_id) is not earlier:
                differing[flow_id] = None
        self._engine.take_changes()
        return list(differing)

    def take_down(self, flow_id: str, reason: str) -> None:
        if flow := self._engine.flows.get(flow_id):
            self._engine.put(Flow(flow.request, "down", reason=reason))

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
        if flow_id not in self.intents:
            return None
        flow = self._engine.flows[flow_id]
        return to_record(self.intents[flow_id], flow, self.encodings.get(flow_id))

    def _encode(self, flow_id: str) -> None:
        flow, stored = self._engine.flows.get(flow_id), self._stored_numbers.pop(flow_id, None)
        is_dropped = flow and flow.displaced_by and not self.capabilities.policies
        if not flow or (flow.status != "active" and not is_dropped):
            self._session.withdraw(flow_id)
            self.encodings.pop(flow_id, None)
            self._encoded.pop(flow_id, None)
            return
        intent = self.intents[flow_id]
        if intent.reactive and len(flow.routes) > 1:
            self._engine.put(flow := on_one_route(self._engine, flow))
        if intent.configured and not self.capabilities.policies:
            raise SidestepError("it is a router's own policy, and this network has switches")
        require_carriable(self.capabilities, flow)
        encoding = self._session.encode(flow, intent.selector, stored or {})
        if flow_id not in self.encodings and stored is None:
            self.unconfirmed.add(flow_id)
        self.encodings[flow_id], self._encoded[flow_id] = encoding, flow

"""Requests from traffic: a connection's first packet asks for a flow, which ends when idle."""

import asyncio
import time
from collections import defaultdict
from dataclasses import replace

from sidestep.control.connections import on_one_route
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.flow_requests import FlowRequests
from sidestep.control.intents import Intent
from sidestep.control.rebalancer import gain_of
from sidestep.control.settings import MOST_FLOWS, Options
from sidestep.dataplane import Claim, Connection, Hosts, Selector
from sidestep.dataplane.selector import prefix_of
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest

_RETRY_SECONDS = 2.0
_MOST_FLOWS = MOST_FLOWS // 2  # A flood of connections leaves room for requested flows.
# Of the narrowest link's capacity:
_TRICKLE = 0.01
_ELEPHANT = 0.1

_HEADROOM = 1.25  # A connection that shares a full link sends less than it would.
_LEAST_GAIN = 0.05
_SECOND_LOOKS_PER_SAMPLE = 25


class Reactive:
    """The flows of connections that nobody requested. Their first packet is on its way already.

    Such a flow reserves nothing, and weighs on its links by its measured rate. A request for no
    rate would fit anywhere, so its algorithm is asked as if it were as large as the largest of the
    others. If it turns out to be large itself, the algorithm is asked once more.
    """

    def __init__(
        self,
        options: Options,
        engine: Engine,
        flows: FlowDatabase,
        hosts: Hosts,
        requests: FlowRequests,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._options, self._engine, self._flows = options, engine, flows
        self._hosts, self._requests, self._tasks = hosts, requests, tasks
        self._asked_at: dict[str, float] = {}
        self._active_at: dict[str, float] = {}
        self._largest_mbps = 0.0
        self._large: set[str] = set()
        self._looked_at: set[str] = set()
        self._requested: dict[tuple[str, str, int | None], list[Selector]] = {}
        """What requested flows claimed a moment ago, by their two nodes and destination port."""

    def connection_opened(self, connection: Connection, ingress: str, egress: str) -> None:
        name = "{2}:{0}:{3}-{1}:{4}".format(*connection)
        is_new = name not in self._asked_at and name not in self._flows.intents
        crowded = len(self._flows.intents) >= _MOST_FLOWS
        if not (self._options.reactive and is_new) or crowded or ingress == egress:
            return
        source, destination = connection[:2]
        packets = Selector(prefix_of(source), prefix_of(destination), *connection[2:])
        if not self._is_requested(Claim(ingress, egress, packets)):
            self._asked_at[name] = time.monotonic()
            asked = FlowRequest(source, destination, 0.0, name, *connection[2:])
            host = self._hosts.at(source)
            can_divert = host.can_divert if host else True
            request = replace(asked, source=ingress, destination=egress, can_divert=can_divert)
            intent = Intent(asked, packets, time.time(), reactive=True)
            self._tasks.create_task(self._requests.add_resolved(intent, request, self._admit))

    async def look_again(self) -> None:
        """After a sample: let the algorithm place each connection that has proved large, once."""
        engine = self._engine
        rates = {x: engine.measured_mbps.get(x, 0.0) for x in self._flows.reactive}
        self._largest_mbps = max(rates.values(), default=0.0)
        least = self._share_of_narrowest(_ELEPHANT)
        earlier, self._large = self._large, {name for name, x in rates.items() if x > least}
        self._looked_at.intersection_update(rates)
        # The first sample of a flow covers only a part of a second.
        due = [x for x in reversed(rates) if x in (self._large & earlier) - self._looked_at]
        for name in due[:_SECOND_LOOKS_PER_SAMPLE]:
            if (old := engine.flows.get(name)) and not self._requests.is_busy(name):
                self._looked_at.add(name)
                new = self._decide(old.request, rates[name] * _HEADROOM)
                if new.status == "active" and gain_of(engine, old, new) > _LEAST_GAIN:
                    await self._requests.move([new])

    def ended_flows(self) -> list[str]:
        """Those that have fallen idle, and those whose packets a requested flow claims.

        A connection's selector is the most specific of all, so it would never give way by itself.
        """
        idle, claims = self._idle_flows(), self._flows.claims.by_flow
        self._requested = defaultdict(list)
        if self._options.reactive or self._active_at:
            for name in claims.keys() - self._active_at.keys():
                for source, destination, packets in claims[name]:
                    self._requested[source, destination, packets.destination_port].append(packets)
        overruled = [x for x in self._active_at if self._is_requested(claims[x][0])]
        return list(dict.fromkeys(idle + overruled))

    def _admit(self, request: FlowRequest) -> Flow:
        flow = self._decide(request, self._largest_mbps)
        if flow.status == "active":
            self._engine.put(flow)
        return flow

    def _decide(self, request: FlowRequest, expected_mbps: float) -> Flow:
        """Where there is no room for that much, a trickle still tells idle links from busy ones."""
        request, trickle = self._engine.complete(request), self._share_of_narrowest(_TRICKLE)
        for mbps in sorted({max(expected_mbps, trickle), trickle, 0.0}, reverse=True):
            flow = self._engine.decide(replace(request, rate_mbps=mbps))
            if flow.status == "active":
                break
        return on_one_route(self._engine, Flow(request, flow.status, flow.routes, flow.reason))

    def _share_of_narrowest(self, share: float) -> float:
        capacities = self._engine.paths.capacity
        return share * float(capacities.min()) if len(capacities) else 0.0

    def _is_requested(self, claim: Claim) -> bool:
        return any(
            claimed.covers(claim.packets)
            for port in (None, claim.packets.destination_port)
            for claimed in self._requested.get((claim.ingress, claim.egress, port), ())
        )

    def _idle_flows(self) -> list[str]:
        now, flows = time.monotonic(), self._flows
        self._asked_at = {x: at for x, at in self._asked_at.items() if now < at + _RETRY_SECONDS}
        self._active_at = {
            name: now
            if self._engine.measured_mbps.get(name) and name in flows.encodings
            else self._active_at.get(name, now)
            for name in flows.reactive
        }
        return [x for x, at in self._active_at.items() if now > at + self._options.idle_seconds]

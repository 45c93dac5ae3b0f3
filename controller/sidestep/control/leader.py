"""What a controller does while it leads."""

import asyncio
import time
from collections.abc import Collection, Mapping, Set
from contextlib import suppress
from dataclasses import replace

from sidestep.control.configuration import Configuration
from sidestep.control.convergence import Convergence
from sidestep.control.delay_guard import DelayGuard
from sidestep.control.events import Events
from sidestep.control.flow_requests import FlowRequests
from sidestep.control.installer import Installer
from sidestep.control.journal import Journal
from sidestep.control.reactive import Reactive
from sidestep.control.rebalancer import Rebalancer
from sidestep.control.records import FLAGS_KEY
from sidestep.control.replica import Replica
from sidestep.control.settings import Options
from sidestep.dataplane import Configured, Connection
from sidestep.model import Flow, FlowRequest
from sidestep.store.base import StoreError

_EXPIRY_SECONDS = 0.25
_UPKEEP_SECONDS = 1.0


class Leader:
    """Assembles the parts that change things, runs their duties, and hears the data plane."""

    def __init__(
        self,
        options: Options,
        replica: Replica,
        generation: int | None,
        journal: Journal,
        events: Events,
        tasks: asyncio.TaskGroup,
    ) -> None:
        engine, flows, ted, session = replica.engine, replica.flows, replica.ted, replica.session
        journal.stored = dict(replica.records)
        # Loading may have rerouted flows, if the topology file or the plug-ins have changed.
        journal.note(flows.records(flows.intents))
        if generation is not None:
            journal.note({FLAGS_KEY: options.flags()})
        self._engine, self._flows, self._events = engine, flows, events
        programmer = session.lead(generation, self, journal.note)
        installer = Installer(engine, flows, ted, programmer, journal, events, tasks)
        self._convergence = Convergence(engine, flows, ted, session, programmer, installer, events)
        self.requests = FlowRequests(
            engine, flows, replica.endpoints, programmer, installer, journal
        )
        self.configuration = Configuration(
            engine, ted, replica.settings, programmer, self._convergence, journal
        )
        self.rebalancer = Rebalancer(engine, replica.settings, self.requests, tasks)
        self.traffic = programmer.traffic
        self._reactive = Reactive(options, engine, flows, session.hosts, self.requests, tasks)
        self._delay_guard, self._expiring = DelayGuard(engine), flows.expiring
        self._sampled = asyncio.Event()
        replica.monitor.after_sample = self._sampled.set
        self._is_stale = replica.monitor.is_stale
        for duty in (self._expire(), self._keep_up(), self._answer_samples()):
            tasks.create_task(duty)

    async def topology_changed(self) -> None:
        # Switches keep their old forwarding until the flows have left it. Routers' IGP waits for
        # nobody, and one that has just died would hold up the other routers' policies.
        await self._convergence.follow_topology(waits=not self._flows.capabilities.policies)

    def hosts_changed(self, addresses: Collection[str], outdated: Collection[str]) -> None:
        self._convergence.follow_hosts(addresses, outdated)

    def connection_opened(self, connection: Connection, ingress: str, egress: str) -> None:
        self._reactive.connection_opened(connection, ingress, egress)

    def status_changed(self, flow_ids: Collection[str]) -> None:
        self._events.flows_changed(flow_ids)

    def preview(self, request: FlowRequest) -> Flow:
        # No flow has this id. One that had would give way to the request.
        return self._engine.preview(replace(request, id="(preview)"))

    def configured_flows(self) -> list[FlowRequest]:
        return [intent.asked for intent in self._flows.intents.values() if intent.configured]

    async def configured_changed(self, changes: Mapping[str, Configured | None]) -> Set[str]:
        return await self.requests.follow_configured(changes)

    async def _expire(self) -> None:
        while True:
            now = time.time()
            await self._remove([name for name, end in self._expiring.items() if end <= now])
            await asyncio.sleep(_EXPIRY_SECONDS)

    async def _keep_up(self) -> None:
        while True:
            await asyncio.sleep(_UPKEEP_SECONDS)
            await self._remove(self._reactive.ended_flows())
            await self._convergence.retry()

    async def _answer_samples(self) -> None:
        while await self._sampled.wait():
            self._sampled.clear()
            await self._reactive.look_again()
            self.rebalancer.after_sample(self._is_stale)
            for flow in self._delay_guard.moves():
                if not self.requests.is_busy(flow.id):
                    await self.requests.move([flow])

    async def _remove(self, flow_ids: list[str]) -> None:
        """A busy flow is left to a later round: while we waited, any of them might be renewed."""
        if free := [flow_id for flow_id in flow_ids if not self.requests.is_busy(flow_id)]:
            with suppress(StoreError):  # The journal reports it, and the next round tries again.
                await self.requests.remove(free)

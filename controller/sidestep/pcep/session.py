"""One term's knowledge of the routers, as a standby or as their PCE."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from typing import ClassVar

from sidestep.dataplane import Encoding, Listener, Sample, Save, Selector, Status, Topology
from sidestep.model import Flow, Host, Node, SidestepError
from sidestep.model.documents import Document
from sidestep.pcep.active_pce import TED_KEY, ActivePce
from sidestep.pcep.constraints import unmet
from sidestep.pcep.options import PceOptions
from sidestep.pcep.policies import Policies
from sidestep.pcep.programmer import NO_SESSION, PolicyProgrammer
from sidestep.pcep.routers import Routers
from sidestep.pcep.snmp import Poller
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.server import Server
from sidestep.segments.shortest_paths import ShortestPaths

log = logging.getLogger(__name__)

_SAMPLE_SECONDS = 1.0
ELECTION_SECONDS = 5.0
"""How long a standby keeps what is delegated to it, in case it is about to lead."""


class _NoHosts:
    addresses: ClassVar[Mapping[str, str]] = {}

    def at(self, address: str) -> Host | None:
        return None

    def all(self) -> list[Host]:
        return []


def new_database(options: PceOptions) -> LinkStateDatabase:
    learns = options.ted_command is not None
    return LinkStateDatabase(options.declared, options.capacity_mbps, learns=learns)


class PcepSession:
    """The `Session` of routers. Until it leads, it only listens to what they report."""

    hosts = _NoHosts()

    def __init__(self, options: PceOptions, server: Server, tasks: asyncio.TaskGroup) -> None:
        self._options, self._server, self._tasks = options, server, tasks
        self._database = new_database(options)
        self._policies = Policies(self._database)
        self.routers = Routers(self._database, self._policies)
        self._poller = options.snmp and Poller(options.snmp, lambda: self._policies.network)
        self._pce: ActivePce | None = None
        self._deaf: str | None = None

    def follow(self, records: Mapping[str, Document]) -> None:
        if TED_KEY in records:
            self._database.follow(records[TED_KEY])

    def topology(self) -> Topology:
        self.routers.identify()
        topology = self._database.topology()
        nodes = tuple(map(self._with_label_depth, topology.network.nodes))
        return replace(topology, network=replace(topology.network, nodes=nodes))

    def use(self, paths: ShortestPaths) -> bool:
        self._policies.use(paths.network)
        return True

    def encode(self, flow: Flow, selector: Selector, numbers: Mapping[str, int]) -> Encoding:
        head = self.routers.heads.get(flow.request.source)
        if (report := head.reports.get(flow.id) if head else None) and report.delegated:
            for cause in unmet(report.constraints, flow, self._policies.network):
                raise SidestepError(cause)
        return self._policies.encode(flow)

    def withdraw(self, flow_id: str) -> None:
        self._policies.withdraw(flow_id)

    def holdup(self, flow_id: str) -> str | None:
        if not (policy := self._policies.by_flow.get(flow_id)):
            return None
        if not (head := self.routers.heads.get(policy.head)):
            return f"router {policy.head} {NO_SESSION}"
        holdup = head.holdup(policy)
        return (holdup and self._pce and self._pce.programmer.refusal(policy)) or holdup

    async def samples(self) -> AsyncIterator[Sample]:
        if self._poller:
            async for sample in self._poller.samples():
                yield sample
        while await asyncio.sleep(_SAMPLE_SECONDS, True):
            yield Sample({}, {})

    def status(self) -> Status:
        links = len(self._policies.network.links)
        return Status(len(self.routers.heads), links, bool(self._pce and self._pce.is_settled))

    def warnings(self) -> list[str]:
        return [
            *filter(None, [self._deaf]),
            *self._server.warnings(),
            *(self._pce.warnings() if self._pce else ()),
            *self.routers.warnings(),
            *self._database.warnings(),
            *(self._poller.warnings() if self._poller else ()),
        ]

    def lead(self, generation: int | None, listener: Listener, save: Save) -> PolicyProgrammer:
        """PCEP has no generations: a router obeys the PCE to which it delegates."""
        command, shared = self._options.ted_command, generation is not None
        self._pce = ActivePce(
            self._database, self._policies, listener, save, command, shared, self._tasks
        )
        self.routers.start_afresh(self._pce)
        self._tasks.create_task(self._listen_again())
        return self._pce.programmer

    async def stand_by(self) -> None:
        """A router delegates to its preferred PCE as long as that takes connections."""
        preferred = False
        while await asyncio.sleep(ELECTION_SECONDS, True) and not self._pce:
            if preferred and self._is_preferred():
                log.info("Routers prefer this standby, so it takes no sessions until it leads")
                self._server.close()
                return
            preferred = self._is_preferred()

    def _is_preferred(self) -> bool:
        return any(
            peer.requests or any(report.delegated for report in peer.reports.values())
            for peer in self._server.peers.values()
        )

    async def _listen_again(self) -> None:
        while self._server.has_hung_up:
            try:
                await self._server.listen()
                self._deaf = None
            except OSError as error:
                self._deaf = f"The port of --pcep cannot be opened again: {error.strerror}."
                await asyncio.sleep(1)

    def _with_label_depth(self, node: Node) -> Node:
        depths = filter(None, (node.msd, self.routers.label_depths.get(node.name)))
        return (
            node if (depth := min(depths, default=None)) == node.msd else replace(node, msd=depth)
        )

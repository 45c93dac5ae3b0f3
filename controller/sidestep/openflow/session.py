"""One term's knowledge of the switches, as a standby or as their master."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress

from sidestep.dataplane import Encoding, Listener, Sample, Save, Selector, Status, Topology
from sidestep.model import Flow, Network
from sidestep.model.documents import Document
from sidestep.openflow.apps.runtime import Apps
from sidestep.openflow.discovery.inventory import Inventory
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.master import Master
from sidestep.openflow.options import PlaneOptions
from sidestep.openflow.programmer import RuleProgrammer
from sidestep.openflow.rules.room_advice import room_warnings
from sidestep.openflow.statistics import POLL_SECONDS, Statistics
from sidestep.openflow.wire import roles
from sidestep.openflow.wire.channel import Channel, SwitchError
from sidestep.openflow.wire.replies import Garbled
from sidestep.openflow.wire.server import Server
from sidestep.segments.shortest_paths import ShortestPaths


class OpenFlowSession:
    """The `Session` of OpenFlow switches. Until it leads, it makes itself their slave."""

    def __init__(
        self, options: PlaneOptions, server: Server, apps: Apps | None, tasks: asyncio.TaskGroup
    ) -> None:
        self._options, self._server, self._apps, self._tasks = options, server, apps, tasks
        self.follow({})
        self._fabric = self._inventory.fabric(ShortestPaths(Network((), ())))
        self._flows = FlowEntries()
        self._statistics = Statistics(server.channels, tasks)
        self._master: Master | None = None

    @property
    def hosts(self) -> Inventory:
        return self._inventory

    def follow(self, records: Mapping[str, Document]) -> None:
        self._inventory = Inventory(self._options.declared, self._options.capacity_mbps, records)

    def topology(self) -> Topology:
        topology = self._inventory.remap().topology
        if self._master:
            self._master.remapped()
        return topology

    def use(self, paths: ShortestPaths) -> bool:
        earlier, self._fabric = self._fabric, self._inventory.fabric(paths)
        # A standby does not hear which hosts have changed.
        may_name_others = not self._master and bool(self._flows.naming_hosts)
        return may_name_others or not self._fabric.encodes_like(earlier)

    def encode(self, flow: Flow, selector: Selector, numbers: Mapping[str, int]) -> Encoding:
        return self._flows.encode(self._fabric, flow, selector, numbers, self._inventory.macs_at)

    def withdraw(self, flow_id: str) -> None:
        self._flows.withdraw(flow_id)

    def holdup(self, flow_id: str) -> str | None:
        """A rule that a switch has confirmed is in force."""
        return None

    async def samples(self) -> AsyncIterator[Sample]:
        while True:
            due = time.monotonic() + POLL_SECONDS
            await self._statistics.poll(+self._flows.ingresses)
            origins, links = self._inventory.map.origins, self._inventory.links
            yield self._statistics.sample(origins, self._flows, links.delay_ms)
            await asyncio.sleep(due - time.monotonic())

    def status(self) -> Status:
        if self._master:
            return self._master.status()
        channels = self._server.channels
        return Status(len(channels), self._inventory.count_links(channels), settled=False)

    def warnings(self) -> list[str]:
        return [
            *self._server.warnings(),
            *(self._master.warnings() if self._master else ()),
            *self._inventory.warnings(),
            *room_warnings(self._fabric.room),
            *(self._apps.warnings() if self._apps else ()),
        ]

    def lead(self, generation: int | None, listener: Listener, save: Save) -> RuleProgrammer:
        self._master = Master(
            self._options,
            self._inventory,
            lambda: self._fabric,
            self._flows,
            self._statistics,
            self._apps,
            generation,
            listener,
            save,
            self._tasks,
        )
        self._server.hand_to(self._master)
        return self._master.programmer

    def connected(self, channel: Channel) -> None:
        self._tasks.create_task(self._stand_by(channel))

    def disconnected(self, channel: Channel) -> None:
        """A standby keeps nothing for a connection."""

    def received(self, channel: Channel, kind: int, message: bytes) -> None:
        """What a switch says unasked is the leader's business."""

    async def _stand_by(self, channel: Channel) -> None:
        with suppress(SwitchError, Garbled):
            await roles.become_slave(channel, still_wanted=lambda: not self._master)

"""What the OpenFlow data plane does while its controller leads."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from sidestep.dataplane import Listener, Save, Status
from sidestep.model.network import DEFAULT_CAPACITY_MBPS
from sidestep.openflow.apps.runtime import Apps
from sidestep.openflow.debounce import Debounce
from sidestep.openflow.discovery.ageing import Ageing
from sidestep.openflow.discovery.host_finder import HostFinder
from sidestep.openflow.discovery.inventory import Inventory
from sidestep.openflow.discovery.learning import Learning
from sidestep.openflow.discovery.probing import Prober
from sidestep.openflow.discovery.records import station_records
from sidestep.openflow.discovery.surveying import Surveyor, Surveys
from sidestep.openflow.drops import Drops
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.mastership import Mastership
from sidestep.openflow.options import PlaneOptions
from sidestep.openflow.packet_ins import PacketIns
from sidestep.openflow.programmer import RuleProgrammer
from sidestep.openflow.reconciler.reconciler import Failure, Reconciler
from sidestep.openflow.rules.entries import Owner
from sidestep.openflow.rules.fabric import Fabric, Port
from sidestep.openflow.rules.switch_rules import switch_rules
from sidestep.openflow.statistics import POLL_SECONDS, Statistics
from sidestep.openflow.traffic_matrix import TrafficMatrix
from sidestep.openflow.wire.asynchronous import FlowRemoved, PacketIn, PortStatus, read_asynchronous
from sidestep.openflow.wire.channel import Channel, SwitchError
from sidestep.openflow.wire.replies import Garbled

log = logging.getLogger(__name__)


class Master:
    """Joins discovery, the reconciler and users' apps to the switches, for one term."""

    def __init__(
        self,
        options: PlaneOptions,
        inventory: Inventory,
        fabric: Callable[[], Fabric],
        flows: FlowEntries,
        statistics: Statistics,
        apps: Apps | None,
        generation: int | None,
        listener: Listener,
        save: Save,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._inventory, self._flows, self._statistics = inventory, flows, statistics
        self._apps, self._listener, self._save, self._tasks = apps, listener, save, tasks
        self._reactive, self._fabric = options.reactive, fabric
        self._reconciler, self._news = Reconciler(tasks), Debounce()
        self._mastership = Mastership(generation, inventory.links, self._reconciler)
        channels, safe = self._mastership.channels, self._news.nothing_urgent
        self._finder = HostFinder(inventory.links, inventory.stations, channels)
        matrix = TrafficMatrix(
            fabric, inventory.stations, flows, statistics, self._reconciler, tasks
        )
        self.programmer = RuleProgrammer(
            fabric,
            flows,
            inventory,
            self._reconciler,
            self._mastership,
            self._finder,
            statistics,
            matrix,
            safe,
            tasks,
        )
        prober = self._prober = Prober(inventory, channels, self._use_of, statistics.leave_out)
        self._learning = Learning(inventory.links, inventory.stations, self._finder, tasks)
        self._packet_ins = PacketIns(
            inventory, prober, self._learning, self._finder, listener.connection_opened, safe, tasks
        )
        self._ageing = Ageing(inventory.stations, self._finder, channels)
        self._surveys = Surveys(channels, inventory.stations.by_address)
        self._drops = Drops(channels, flows, fabric, tasks)
        self._changed_hosts: dict[str, set[str]] = {}
        """The addresses that have changed since the last turn of the loop, by MAC address."""
        inventory.links.on_change = inventory.limits.on_change = self._news.note
        inventory.stations.on_change = self._note_host
        inventory.stations.on_vacated = inventory.links.hosts_left
        statistics.on_traffic = inventory.links.traffic_arrived
        for duty in (prober.run(), self._ageing.run(), self._drops.run(), self._watch_groups()):
            tasks.create_task(duty)
        tasks.create_task(self._mastership.give_up_on_lost(inventory.name_of))
        tasks.create_task(self._news.run(self._mastership.in_touch, self._follow_topology))
        if options.surveyor:
            tasks.create_task(self._follow_surveys(options.surveyor))
        self._show_apps()

    def status(self) -> Status:
        channels = self._mastership.channels
        busy = self._news.pending or self._changed_hosts or not self._mastership.settled
        settled = not busy and self._reconciler.settled and self._inventory.limits.settled
        links = self._inventory.count_links(channels, verified=True)
        return Status(len(channels), links, settled, self._surveys.watchful)

    def warnings(self) -> Iterator[str]:
        yield from self._mastership.problems.values()
        yield from self._learning.warnings(self._inventory.describe)
        yield from self._drops.warnings()
        for failure in sorted(set(self._reconciler.refusals.values())):
            yield f"The {self.programmer.complaint(failure)}."

    def remapped(self) -> None:
        """Store the topology and drop what it outdates, after `Inventory.remap`."""
        links = self._inventory.links
        self._inventory.stations.forget(lambda port: links.is_core(port) or port in links.bridged)
        self._prober.forget_deleted_ports()
        self._save(self._inventory.topology_records())
        self._show_apps()

    def connected(self, channel: Channel) -> None:
        self._tasks.create_task(self._welcome(channel))

    def disconnected(self, channel: Channel) -> None:
        self._mastership.lose(channel)
        if self._apps and not channel.open:  # One that is still open is being replaced.
            self._apps.detach(channel.dpid)

    def received(self, channel: Channel, kind: int, message: bytes) -> None:
        led = self._mastership.leads(channel)
        match read_asynchronous(kind, message):
            case PacketIn() as packet if led:
                self._packet_ins.received(channel, packet)
            case PortStatus() if led:
                self._note_ports(channel)
            case FlowRemoved(cookie):
                # A rule that we no longer hold is one that we deleted ourselves.
                if not led or self._reconciler.switches[channel.dpid].holds(cookie):
                    self._restore(channel)
        if self._apps:
            self._apps.relay(channel, message)

    async def _welcome(self, channel: Channel) -> None:
        await self.programmer.resumed
        if await self._adopt(channel) and self._apps:
            self._apps.attach(channel)

    async def _adopt(self, channel: Channel) -> bool:
        """Read the switch's tables and send what differs. False if it will not have us."""
        if not (tables := await self._mastership.read(channel)):
            return False
        inventory, dpid, blank = self._inventory, channel.dpid, not tables.has_leftovers
        self._mastership.take_on(tables)
        self._note_ports(channel)
        ip_only = inventory.is_ip_only(dpid)
        rules = switch_rules(dpid, channel.meters, reactive=self._reactive, ip_only=ip_only)
        self._reconciler.assume(Owner("switch", dpid), rules)
        await self._reconciler.attach(tables)
        if channel.open:
            self._finder.call(dpid, inventory.declared_at(dpid))
            if blank:  # It may be a new testbed's, whose hosts are elsewhere.
                stations = [x for x in inventory.stations.by_mac.values() if x.port.dpid == dpid]
                self._tasks.create_task(self._ageing.check(stations))
        if tables.has_leftovers:
            self._tasks.create_task(self._mastership.sweep(tables, lambda: self._news.pending))
        return channel.open

    def _restore(self, channel: Channel) -> None:
        if self._mastership.must_read_again(channel):
            log.info("The %s", self.programmer.complaint(Failure(channel.dpid, "has lost rules")))
            self._tasks.create_task(self._adopt(channel))

    async def _watch_groups(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            for tables in list(self._reconciler.switches.values()):
                with suppress(SwitchError, Garbled):
                    if not tables.channel.stalled and await tables.has_lost_groups():
                        self._restore(tables.channel)

    async def _follow_topology(self) -> None:
        await self._listener.topology_changed()
        self._drops.follow_cabling()

    async def _follow_surveys(self, surveyor: Surveyor) -> None:
        inventory = self._inventory
        async for survey in self._surveys.news(surveyor, inventory.survey):
            if survey.mtus != inventory.survey.mtus:
                inventory.limits.measure_tight_links_again()
            inventory.note_survey(survey)
            self._news.note()

    def _note_ports(self, channel: Channel) -> None:
        self._inventory.links.ports_are(channel.dpid, channel.ports, time.monotonic())
        working = {number for number, port in channel.ports.items() if port.up}
        self._inventory.stations.forget(
            lambda x: x.dpid == channel.dpid and x.number not in working
        )

    def _note_host(self, mac: str, addresses: Collection[str]) -> None:
        if not self._changed_hosts:
            self._tasks.create_task(self._publish_hosts())
        self._changed_hosts.setdefault(mac, set()).update(addresses)

    async def _publish_hosts(self) -> None:
        changed, self._changed_hosts = self._changed_hosts, {}
        stations = {mac: self._inventory.stations.by_mac.get(mac) for mac in changed}
        self._save(station_records(stations))
        self.programmer.install_hosts(changed)
        outdated = [
            flow_id
            for flow_id, (ends, macs) in self._flows.naming_hosts.items()
            if any(
                mac in macs or (x and self._inventory.name_of(x.port.dpid) in ends)
                for mac, x in stations.items()
            )
        ]
        self._listener.hosts_changed(set().union(*changed.values()), outdated)
        self._show_apps()

    def _show_apps(self) -> None:
        if self._apps:
            inventory = self._inventory
            self._apps.discovered(inventory.links.all_cables(), inventory.stations.by_mac.values())

    def _use_of(self, origin: Port) -> tuple[float, float]:
        capacity_mbps = self._fabric().capacities_mbps.get(origin, DEFAULT_CAPACITY_MBPS)
        return capacity_mbps, self._statistics.mbps(origin) / capacity_mbps

"""Keeps the leader in touch with its switches: adopts them, probes links and notices losses."""

import asyncio
import logging
import time
from collections.abc import Callable

from sidestep.control.edge import Edge
from sidestep.control.errors import UnavailableError
from sidestep.control.host_finder import HostFinder
from sidestep.control.state import State
from sidestep.openflow import roles
from sidestep.openflow.channel import Channel, SwitchError
from sidestep.openflow.departures import Departures
from sidestep.openflow.fabric import Port
from sidestep.openflow.frames import Datagram, Frames, Probe
from sidestep.openflow.notices import PortsChanged, Report, RuleRemoved
from sidestep.openflow.pipeline import REPORTS_PER_SECOND
from sidestep.openflow.reconciler import DRAIN_SECONDS
from sidestep.openflow.replies import Garbled
from sidestep.openflow.switch_tables import SwitchTables

log = logging.getLogger(__name__)

TICK_SECONDS = 0.1
PROBES_PER_SECOND = 50
"""In the whole network, beyond those that look for a new link."""
GRACE_SECONDS = 3.0
"""How long one switch may be out of touch before traffic is routed round it."""
RETURN_SECONDS = 10.0
"""How long the rest get after the first, when all were lost. Open vSwitch retries every 8 s."""

_URGENT_PROBES_PER_TICK = 100
_LONGEST_WAIT_FOR_QUIET = 1.0


class Switchboard:
    def __init__(self, state: State, generation: int | None) -> None:
        self.channels: dict[int, Channel] = {}
        """The switches that have accepted this controller as their master."""
        self.finder = HostFinder(state.site, self.channels)
        self.on_connection: Callable[[Datagram], None] = lambda packet: None
        self.problems: dict[int, str] = {}
        self._state, self._generation = state, generation
        self._discovery = state.site.discovery
        self._edge = Edge(state.site, self.channels, self.finder)
        self._frames = Frames()
        self._lost_at = dict.fromkeys(state.site.layout.names, time.monotonic())
        self._holding = bool(self._lost_at)
        self._hold_until: float | None = None
        self._changed_since: float | None = None
        self._reading: set[Channel] = set()
        self._outdated: set[Channel] = set()
        """Of those being read, the ones that have lost a rule since the reading began."""
        self._reports: dict[int, int] = {}
        self._departures = Departures()

    @property
    def settled(self) -> bool:
        busy = self._holding or self._reading or self._changed_since or self._discovery.changed
        return not (busy or self._lost_at) and self._state.reconciler.settled

    async def wait_for(self, dpids: set[int]) -> None:
        """Give switches that have only just been lost, as after a restart, time to return."""
        while any(
            time.monotonic() < self._lost_at.get(dpid, -RETURN_SECONDS) + RETURN_SECONDS
            for dpid in dpids
        ):
            await asyncio.sleep(TICK_SECONDS)

    async def wait_for_all(self) -> None:
        """Return when each switch is known to be there or gone."""
        await self.wait_for(set(self._lost_at))
        if self._holding and self._lost_at:
            raise UnavailableError("the switches are out of touch; repeat it when they are back")

    async def adopt(self, channel: Channel) -> bool:
        """Read the switch's tables and send what differs. False if it will not have us."""
        self._reading.add(channel)
        try:
            if self._generation is not None:
                await roles.become_master(channel, self._generation)
            tables = await SwitchTables.read(channel)
            while channel in self._outdated:
                self._outdated.remove(channel)
                tables = await SwitchTables.read(channel)
        except (SwitchError, Garbled) as error:
            if channel.open:
                self.problems[channel.dpid] = _trouble(channel.dpid, str(error))
                channel.close(str(error))
            return False
        finally:
            self._reading.discard(channel)
            self._outdated.discard(channel)
        if channel.open:
            await self._take_on(tables)
        return channel.open

    def lose(self, channel: Channel) -> None:
        if self.channels.get(channel.dpid) is channel:
            del self.channels[channel.dpid]
            self._state.reconciler.detach(channel)
            self._discovery.switch_disconnected(channel.dpid)
            self._lost_at[channel.dpid] = time.monotonic()
            if not self.channels:  # More likely our connection than every switch: change nothing.
                self._holding, self._hold_until = True, None

    def notice(self, channel: Channel, notice: Report | RuleRemoved | PortsChanged) -> None:
        adopted = self.channels.get(channel.dpid) is channel
        match notice:
            case Report() if adopted:
                self._report(channel, notice)
            case PortsChanged() if adopted:
                self._note_ports(channel)
            case RuleRemoved(cookie):
                if adopted and cookie not in self._state.reconciler.switches[channel.dpid].cookies:
                    return  # We deleted it ourselves.
                if channel in self._reading:
                    self._outdated.add(channel)
                elif adopted:
                    log.info("The %s", self._state.complaint(channel.dpid, "has lost rules"))
                    self._reading.add(channel)
                    self._state.tasks.create_task(self.adopt(channel))

    async def run(self) -> None:
        self._state.tasks.create_task(self._probe())
        while True:
            await asyncio.sleep(TICK_SECONDS)
            now = time.monotonic()
            self._reports = {
                dpid: count - int(REPORTS_PER_SECOND * TICK_SECONDS)
                for dpid, count in self._reports.items()
                if count > REPORTS_PER_SECOND * TICK_SECONDS
            }
            self._give_up_on_lost(now)
            self._renew_topology(now)
            if self._state.site.hosts.changed:
                self._state.renew_hosts()

    async def _probe(self) -> None:
        """One at a time: probes sent together queue behind each other, and time that as delay."""
        while True:
            urgent, routine = self._discovery.ports_to_probe(time.monotonic())
            for port in urgent[:_URGENT_PROBES_PER_TICK]:
                self._send_probes(port)
            some = routine[: round(PROBES_PER_SECOND * TICK_SECONDS)]
            for port in some:
                await asyncio.sleep(TICK_SECONDS / len(some))
                self._send_probes(port)
            if not some:
                await asyncio.sleep(TICK_SECONDS)

    def _send_probes(self, port: Port) -> None:
        for probe in self._discovery.probes_from(port, time.monotonic()):
            self._departures.send(probe, self._frames.write(probe), self.channels[port.dpid])

    async def _take_on(self, tables: SwitchTables) -> None:
        channel, state, now = tables.channel, self._state, time.monotonic()
        dpid, blank = channel.dpid, not tables.has_leftovers
        self.problems.pop(dpid, None)
        if self._holding and (blank or dpid not in self._lost_at):
            # A blank or unknown switch: this is not the network that we remember.
            self._holding = False
            self._lost_at = dict.fromkeys(self._lost_at, now)
        self._hold_until = self._hold_until or now + RETURN_SECONDS
        self._lost_at.pop(dpid, None)
        if self.channels.get(dpid) is not channel:
            self.channels[dpid] = channel
            self._discovery.switch_connected(dpid, channel.bridge_name, channel.has_meters, now)
        self._note_ports(channel)
        state.reconciler.assume(state.site.wanted_for_switch(dpid))
        await state.reconciler.attach(tables)
        if channel.open:
            self.finder.call_declared(dpid)
            if blank:
                self.finder.call_remembered(dpid)
        if tables.has_leftovers:
            state.tasks.create_task(self._sweep(tables))

    async def _sweep(self, tables: SwitchTables) -> None:
        """A switch's unwanted rules go only once we are sure what is wanted."""
        reconciler = self._state.reconciler
        await asyncio.sleep(DRAIN_SECONDS)
        while (
            self._holding
            or self._changed_since
            or self._discovery.changed
            or reconciler.changing_fabric
        ):
            await asyncio.sleep(DRAIN_SECONDS)
        if reconciler.switches.get(tables.channel.dpid) is tables:
            tables.sweep()

    def _note_ports(self, channel: Channel) -> None:
        self._discovery.ports_are(channel.dpid, channel.ports)
        working = {number for number, port in channel.ports.items() if port.up}
        hosts = self._state.site.hosts
        hosts.forget(lambda port: port.dpid == channel.dpid and port.number not in working)
        if hosts.changed:
            self._state.renew_hosts()

    def _report(self, channel: Channel, report: Report) -> None:
        frame, dpid = self._frames.read(report.frame), channel.dpid
        if isinstance(frame, Probe):
            if report.port is not None and (sender := self.channels.get(frame.origin.dpid)):
                in_channels = self._departures.waited(frame, sender) + channel.round_trip / 2
                arrival = Port(dpid, report.port)
                self._discovery.probe_heard(frame, arrival, time.monotonic(), in_channels)
            return
        if not channel.has_meters:  # Then the limit on reports is ours to keep.
            if self._reports.get(dpid, 0) >= REPORTS_PER_SECOND:
                return
            self._reports[dpid] = self._reports.get(dpid, 0) + 1
        if frame and self._edge.learn(dpid, report, frame):
            if self._state.site.hosts.changed:
                self._state.renew_hosts()
            self._edge.serve(dpid, report, frame)
            if isinstance(frame, Datagram) and report.port is not None:
                self.on_connection(frame)

    def _give_up_on_lost(self, now: float) -> None:
        overdue = self._hold_until is not None and now > self._hold_until
        if self._holding and (overdue or not self._lost_at):
            self._holding = False
        for dpid, lost_at in list(self._lost_at.items()):
            if not self._holding and now > lost_at + GRACE_SECONDS:
                log.warning("Switch %s is gone", self._state.site.layout.names.get(dpid, dpid))
                del self._lost_at[dpid]
                self._discovery.switch_gone(dpid)

    def _renew_topology(self, now: float) -> None:
        """Wait for a tick without news, so that a network coming up is not routed link by link."""
        quiet = not self._discovery.changed
        self._discovery.changed = False
        if not quiet:
            self._changed_since = self._changed_since or now
        if self._changed_since is None or self._holding or self._state.reconciler.changing_fabric:
            return
        if quiet or now > self._changed_since + _LONGEST_WAIT_FOR_QUIET:
            self._changed_since = None
            self._state.renew_topology()


def _trouble(dpid: int, cause: str) -> str:
    if "STALE" in cause:
        return (
            f"Switch {dpid} has obeyed a later leader. If no other controller leads, the etcd "
            "cluster is newer than the switch's memory of it: restart the switch."
        )
    return f"Switch {dpid} cannot be used: it {cause}."

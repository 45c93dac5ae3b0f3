"""Hands each frame that a switch sends to the controller to whoever deals with its kind."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from sidestep.dataplane import Connection
from sidestep.openflow.discovery.frames import Probe, Trial
from sidestep.openflow.discovery.host_finder import HostFinder
from sidestep.openflow.discovery.host_frames import HostFrame
from sidestep.openflow.discovery.inventory import Inventory
from sidestep.openflow.discovery.learning import Learning
from sidestep.openflow.discovery.probing import Prober
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.flood_rules import FLOOD
from sidestep.openflow.rules.pipeline import CONTROLLER_MAC, REPORTS_PER_SECOND
from sidestep.openflow.wire import messages
from sidestep.openflow.wire.asynchronous import PacketIn
from sidestep.openflow.wire.channel import Channel


class PacketIns:
    """The way in for probes, trials and hosts' frames. It forwards those that no switch did.

    While `safe` is clear, flows may still lose large packets, so such frames wait.
    """

    def __init__(
        self,
        inventory: Inventory,
        prober: Prober,
        learning: Learning,
        finder: HostFinder,
        on_connection: Callable[[Connection, str, str], None],
        safe: asyncio.Event,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._inventory, self._prober, self._learning = inventory, prober, learning
        self._finder, self._on_connection = finder, on_connection
        self._safe, self._tasks = safe, tasks
        self._paid_until: dict[int, float] = {}

    def received(self, channel: Channel, packet: PacketIn) -> None:
        frame = self._prober.frames.read(packet.frame)
        if isinstance(frame, Probe | Trial):
            if packet.port is not None:
                self._prober.heard(frame, channel, packet.port)
        elif frame and self._within_rate(channel):
            if packet.port is None:  # It has outrun its destination's rule.
                self._deliver(packet, frame, None)
            else:
                port = Port(channel.dpid, packet.port)
                self._learning.heard(
                    frame, port, partial(self._go_on, channel, port, packet, frame)
                )

    def _go_on(self, channel: Channel, port: Port, packet: PacketIn, frame: HostFrame) -> None:
        self._prober.size_up(frame.source_mac)
        if not packet.forwarded and frame.destination_mac != CONTROLLER_MAC:
            if self._safe.is_set():
                self._forward(channel, port, packet, frame)
            else:
                self._tasks.create_task(self._forward_later(channel, port, packet, frame))
        names, stations = self._inventory.map.names, self._inventory.stations.by_mac
        if frame.connection and (to := stations.get(frame.destination_mac)):
            ingress, egress = names.get(port.dpid), names.get(to.port.dpid)
            if ingress and egress:
                self._on_connection(frame.connection, ingress, egress)

    async def _forward_later(
        self, channel: Channel, port: Port, packet: PacketIn, frame: HostFrame
    ) -> None:
        await self._safe.wait()
        self._forward(channel, port, packet, frame)

    def _forward(self, channel: Channel, port: Port, packet: PacketIn, frame: HostFrame) -> None:
        if frame.destination_mac in self._inventory.stations.by_mac:
            self._deliver(packet, frame, port)
        else:
            channel.send([messages.packet_out([], packet.frame, [FLOOD], port.number)])

    def _deliver(self, packet: PacketIn, frame: HostFrame, came_by: Port | None) -> None:
        station = self._inventory.stations.by_mac.get(frame.destination_mac)
        if station and station.port != came_by:
            self._finder.send(station.port, packet.frame)

    def _within_rate(self, channel: Channel) -> bool:
        """Whether a switch may report another frame.

        A switch with meters limits itself. For one without, we do, and allow a second's burst.
        """
        if channel.meters:
            return True
        now = time.monotonic()
        paid_until = max(self._paid_until.get(channel.dpid, now), now)
        if paid_until < now + 1:
            self._paid_until[channel.dpid] = paid_until + 1 / REPORTS_PER_SECOND
        return paid_until < now + 1

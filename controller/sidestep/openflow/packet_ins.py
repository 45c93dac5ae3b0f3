"""Hands each frame that a switch sends to the controller to whoever deals with its kind."""

import asyncio
import time
from collections.abc import Callable

from sidestep.dataplane import Connection
from sidestep.openflow.discovery.arp_proxy import ArpProxy
from sidestep.openflow.discovery.frames import Arp, Datagram, Probe, Trial
from sidestep.openflow.discovery.probing import Prober
from sidestep.openflow.rules.pipeline import REPORTS_PER_SECOND
from sidestep.openflow.wire.asynchronous import PacketIn
from sidestep.openflow.wire.channel import Channel


class PacketIns:
    """The way in for probes, trials, ARP and first packets.

    While `safe` is clear, flows may still lose large packets, so hosts wait for their answers.
    """

    def __init__(
        self,
        prober: Prober,
        proxy: ArpProxy,
        on_connection: Callable[[Connection], None],
        safe: asyncio.Event,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._prober, self._proxy, self._on_connection = prober, proxy, on_connection
        self._safe, self._tasks = safe, tasks
        self._paid_until: dict[int, float] = {}

    def received(self, channel: Channel, packet: PacketIn) -> None:
        frame = self._prober.frames.read(packet.frame)
        if isinstance(frame, Probe | Trial):
            if packet.port is not None:
                self._prober.heard(frame, channel, packet.port)
        elif self._within_rate(channel) and frame and self._proxy.learn(channel, packet, frame):
            self._prober.size_up(frame.source_mac)
            if self._safe.is_set():
                self._serve(channel.dpid, packet, frame)
            else:
                self._tasks.create_task(self._serve_later(channel.dpid, packet, frame))

    async def _serve_later(self, dpid: int, packet: PacketIn, frame: Arp | Datagram) -> None:
        await self._safe.wait()
        self._serve(dpid, packet, frame)

    def _serve(self, dpid: int, packet: PacketIn, frame: Arp | Datagram) -> None:
        self._proxy.serve(dpid, packet, frame)
        if isinstance(frame, Datagram) and packet.port is not None and frame.connection:
            self._on_connection(frame.connection)

    def _within_rate(self, channel: Channel) -> bool:
        """For a switch without meters, the limit is ours to keep. It allows a second's burst."""
        if channel.meters:
            return True
        now = time.monotonic()
        paid_until = max(self._paid_until.get(channel.dpid, now), now)
        if paid_until < now + 1:
            self._paid_until[channel.dpid] = paid_until + 1 / REPORTS_PER_SECOND
        return paid_until < now + 1

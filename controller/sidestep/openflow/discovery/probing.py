"""Sends the probes that find and time links, and the trials that measure what fits."""

import asyncio
import time
from collections.abc import Callable, Mapping

from sidestep.openflow.discovery.frames import Frames, Probe, Trial, padded_who_has
from sidestep.openflow.discovery.host_frames import ETHERNET_HEADER
from sidestep.openflow.discovery.inventory import Inventory
from sidestep.openflow.discovery.label_limits import Round
from sidestep.openflow.discovery.links import Cable
from sidestep.openflow.rules.entries import Action
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import TRIAL_LABEL
from sidestep.openflow.wire import messages
from sidestep.openflow.wire.channel import Channel

_TICK_SECONDS = 0.1
# For each tick, in the whole network.
_ROUTINE_PROBES, _ROUTINE_ROUNDS, _URGENT = 5, 3, 100
_LAG_SECONDS = 0.005


class Prober:
    """Sends whatever is due, within a budget, and takes what comes back.

    `use_of` gives the capacity in Mb/s and the utilisation of the link that starts at a port.
    `on_crossed` hears the bytes of each trial that crossed a link, which are nobody's load.
    """

    def __init__(
        self,
        inventory: Inventory,
        channels: Mapping[int, Channel],
        use_of: Callable[[Port], tuple[float, float]],
        on_crossed: Callable[[Port, int], None],
    ) -> None:
        self.frames = Frames()
        self._inventory, self._channels = inventory, channels
        self._links, self._limits = inventory.links, inventory.limits
        self._use_of, self._on_crossed = use_of, on_crossed
        self._confirmed_at: dict[Port, tuple[float, float]] = {}
        """For each port, when its last confirmed probe was sent, and when it was confirmed."""

    async def run(self) -> None:
        """Keep sending what is due.

        Routine probes go one at a time: together they would queue, and time that as delay.
        """
        while True:
            urgent, routine = self._links.ports_to_probe(time.monotonic())
            for port in urgent[:_URGENT]:
                self._send_probe(port)
            some = routine[:_ROUTINE_PROBES]
            gap = _TICK_SECONDS / (len(some) + 1)
            for port in some:
                due = time.monotonic() + gap
                await asyncio.sleep(gap)
                # A busy loop would take its own lag for the link's delay, so it sends only a few.
                if port is some[0] or time.monotonic() < due + _LAG_SECONDS:
                    self._send_probe(port)
            await asyncio.sleep(gap / 2)
            pressing, in_turn = self._limits.rounds_due(
                time.monotonic(), self._use_of, self._labelled
            )
            for start in (*pressing[:_URGENT], *in_turn[:_ROUTINE_ROUNDS]):
                self._send_round(start())
            await asyncio.sleep(gap / 2)

    def forget_deleted_ports(self) -> None:
        self._confirmed_at = {x: y for x, y in self._confirmed_at.items() if self._links.exists(x)}

    def size_up(self, mac: str) -> None:
        """Measure a host at once if it is new."""
        if station := self._inventory.stations.by_mac.get(mac):
            self._send_round(self._limits.first_round(station, time.monotonic()))

    def heard(self, frame: Probe | Trial, channel: Channel, port: int) -> None:
        now = time.monotonic()
        if isinstance(frame, Trial):
            if not (frame.host or frame.labels):
                self._on_crossed(frame.origin, ETHERNET_HEADER + frame.amount)
            self._limits.heard(frame, now)
        elif sender := self._channels.get(frame.origin.dpid):
            in_channels = self._waited(frame, sender) + channel.round_trip / 2
            self._links.probe_heard(frame, Port(channel.dpid, port), now, in_channels)

    def _send_probe(self, port: Port) -> None:
        """Send a port's probes, with a barrier right behind them.

        A busy switch keeps a packet-out waiting for longer than most links take. The barrier's
        reply tells how long, so that the wait is not taken for the link's delay.
        """

        def confirmed(_barrier: object) -> None:
            self._confirmed_at[port] = sent_at, time.monotonic()

        if probes := self._links.probes_from(port, sent_at := time.monotonic()):
            batch = [messages.packet_out([port.number], self.frames.write(x)) for x in probes]
            self._channels[port.dpid].ask(messages.BARRIER, batch).add_done_callback(confirmed)

    def _waited(self, probe: Probe, sender: Channel) -> float:
        """The seconds from sending a probe until it left its switch."""
        one_way = sender.round_trip / 2
        sent_at, confirmed_at = self._confirmed_at.get(probe.origin, (0.0, 0.0))
        if sent_at > probe.sent_at:  # It took so long that the wait is of no account.
            return one_way
        if sent_at < probe.sent_at:  # Read together with the reply; it may have left at any time.
            return (time.monotonic() - probe.sent_at) / 2
        return confirmed_at - probe.sent_at - one_way

    def _send_round(self, trials: Round) -> None:
        if trials and (channel := self._channels.get(trials[0].origin.dpid)):
            channel.send([self._packet_out(trial) for trial in trials])

    def _packet_out(self, trial: Trial) -> messages.Message:
        if trial.host:
            address = self._inventory.stations.by_mac[trial.host].addresses[0]
            return messages.packet_out([trial.origin.number], padded_who_has(trial, address))
        pushes = [Action("push_label", TRIAL_LABEL)] * (trial.amount if trial.labels else 0)
        return messages.packet_out([trial.origin.number], self.frames.write_trial(trial), pushes)

    def _labelled(self, cable: Cable) -> bool:
        return not any(self._inventory.is_ip_only(end.dpid) for end in cable.ends)

"""Sends probes, and knows when each really left its switch.

A busy switch keeps a packet-out waiting for longer than most links take. The reply to a barrier
sent right behind it tells how long, so that the wait is not taken for the link's delay.
"""

import time

from sidestep.openflow import messages
from sidestep.openflow.channel import Channel
from sidestep.openflow.fabric import Port
from sidestep.openflow.frames import Probe


class Departures:
    def __init__(self) -> None:
        self._confirmed_at: dict[Port, tuple[float, float]] = {}
        """For each port, when its last confirmed probe was sent, and when it was confirmed."""

    def send(self, probe: Probe, frame: bytes, channel: Channel) -> None:
        def confirmed(_barrier: object) -> None:
            self._confirmed_at[probe.origin] = probe.sent_at, time.monotonic()

        packet_out = [messages.packet_out([probe.origin.number], frame)]
        if probe.full_size:  # It tests the MTU, and is not timed.
            channel.send(packet_out)
        else:
            channel.ask(messages.BARRIER, after=packet_out).add_done_callback(confirmed)

    def waited(self, probe: Probe, sender: Channel) -> float:
        """The seconds from sending a probe until it left its switch."""
        one_way = sender.round_trip / 2
        sent_at, confirmed_at = self._confirmed_at.get(probe.origin, (0.0, 0.0))
        if sent_at > probe.sent_at:  # It took so long that the wait is of no account.
            return one_way
        if sent_at < probe.sent_at:  # Read together with the reply; it may have left at any time.
            return (time.monotonic() - probe.sent_at) / 2
        return confirmed_at - probe.sent_at - one_way

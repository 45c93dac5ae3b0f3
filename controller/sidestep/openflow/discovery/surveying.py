"""Asks the machine about those of the switches that are its own bridges."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping

from sidestep.model.survey import Survey
from sidestep.openflow.wire.channel import Channel

Surveyor = Callable[[Mapping[str, Mapping[int, str]]], Survey]
"""Takes each bridge's port names by number. It may block."""

_GLANCE_SECONDS = 0.5
_WATCHFUL_SECONDS = 3.0
"""After a change. Mininet shapes its links a moment after their switches have connected."""
_ROUTINE_SECONDS = 5.0


async def surveys(
    surveyor: Surveyor, channels: Mapping[int, Channel], addresses: Collection[str], last: Survey
) -> AsyncIterator[Survey]:
    """Each survey that differs from the last. A bridge keeps its facts while it is out of touch."""
    seen, changed_at, surveyed_at = None, 0.0, 0.0
    while True:
        await asyncio.sleep(_GLANCE_SECONDS)
        bridges = {
            channel.bridge_name: {number: port.name for number, port in channel.ports.items()}
            for channel in channels.values()
        }
        now = time.monotonic()
        if seen != (seen := (bridges, set(addresses))):
            changed_at = now
        if changed_at + _WATCHFUL_SECONDS < now < surveyed_at + _ROUTINE_SECONDS:
            continue
        surveyed_at = now
        found = await asyncio.to_thread(surveyor, bridges)  # Also to tidy up after the last one.
        if not bridges:
            continue
        capacities, delays = (
            {port: x for port, x in old.items() if port[0] not in bridges} | dict(new)
            for old, new in (
                (last.capacities_mbps, found.capacities_mbps),
                (last.delays_ms, found.delays_ms),
            )
        )
        if (survey := Survey(found.host_names, capacities, delays, found.warnings)) != last:
            yield (last := survey)

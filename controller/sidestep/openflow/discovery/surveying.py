"""Asks the machine about those of the switches that are its own bridges."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping

from sidestep.model.survey import Survey
from sidestep.openflow.wire.channel import Channel

Surveyor = Callable[[Mapping[str, Mapping[int, str]]], Survey]
"""Takes each bridge's port names by number. It may block."""

_SURVEY_SECONDS = 0.5


async def surveys(
    surveyor: Surveyor, channels: Mapping[int, Channel], last: Survey
) -> AsyncIterator[Survey]:
    """Each survey that differs from the last. A bridge keeps its facts while it is out of touch."""
    while True:
        await asyncio.sleep(_SURVEY_SECONDS)
        bridges = {
            channel.bridge_name: {number: port.name for number, port in channel.ports.items()}
            for channel in channels.values()
        }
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

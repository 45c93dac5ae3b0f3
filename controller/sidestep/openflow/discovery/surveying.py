"""Asks the machine about those of the switches that are its own bridges."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from dataclasses import replace

from sidestep.model.survey import Survey
from sidestep.openflow.wire.channel import Channel

Surveyor = Callable[[Mapping[str, Mapping[int, str]]], Survey]
"""Takes each bridge's port names by number. It may block."""

_GLANCE_SECONDS = 0.5
_WATCHFUL_SECONDS = 3.0
"""After a change. Mininet shapes its links a moment after their switches have connected."""
_ROUTINE_SECONDS = 5.0


class Surveys:
    """Surveys often while the network changes, and seldom otherwise."""

    def __init__(self, channels: Mapping[int, Channel], addresses: Collection[str]) -> None:
        self._channels, self._addresses = channels, addresses
        self.watchful = False
        """Whether something changed a moment ago, so that more findings are to be expected."""

    async def news(self, surveyor: Surveyor, last: Survey) -> AsyncIterator[Survey]:
        """Each survey that differs from the last. A bridge out of touch keeps its facts."""
        seen, changed_at, surveyed_at = None, 0.0, 0.0
        while True:
            await asyncio.sleep(_GLANCE_SECONDS)
            bridges = {
                channel.bridge_name: {number: port.name for number, port in channel.ports.items()}
                for channel in self._channels.values()
            }
            now = time.monotonic()
            if seen != (seen := (bridges, set(self._addresses))):
                changed_at = now
            self.watchful = now <= changed_at + _WATCHFUL_SECONDS
            if not self.watchful and now < surveyed_at + _ROUTINE_SECONDS:
                continue
            surveyed_at = now
            found = await asyncio.to_thread(surveyor, bridges)  # Also to tidy up after the last.
            if not bridges:  # Their facts are kept, but there is nothing left to warn of.
                found = replace(last, warnings=found.warnings)
            capacities, delays = (
                {port: x for port, x in old.items() if port[0] not in bridges} | dict(new)
                for old, new in (
                    (last.capacities_mbps, found.capacities_mbps),
                    (last.delays_ms, found.delays_ms),
                )
            )
            if (survey := replace(found, capacities_mbps=capacities, delays_ms=delays)) != last:
                changed_at = time.monotonic()
                yield (last := survey)

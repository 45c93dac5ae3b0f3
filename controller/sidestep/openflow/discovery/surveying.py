"""Asks the machine about those of the switches that are its own bridges."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from dataclasses import replace

from sidestep.model.survey import Survey
from sidestep.openflow.wire.channel import Channel

Surveyor = Callable[[Mapping[str, Mapping[int, str]]], Survey]
"""Takes each bridge's port names by number. It may block."""
_Sight = tuple[dict[str, dict[int, str]], set[str]]
"""The bridges' ports and the hosts' addresses."""

_GLANCE_SECONDS = 0.5
_WATCHFUL_SECONDS = 3.0
"""After a change. Mininet shapes its links a moment after their switches have connected."""
_ROUTINE_SECONDS = 5.0


class Surveys:
    """Surveys often while the network changes, and seldom otherwise."""

    def __init__(self, channels: Mapping[int, Channel], addresses: Collection[str]) -> None:
        self._channels, self._addresses = channels, addresses
        self._seen: _Sight | None = None
        self._changing = False

    @property
    def watchful(self) -> bool:
        """Whether something changed a moment ago, so that more findings are to be expected."""
        return self._seen is not None and (self._changing or self._seen != self._glance())

    def _glance(self) -> _Sight:
        bridges = {
            channel.bridge_name: {number: port.name for number, port in channel.ports.items()}
            for channel in self._channels.values()
        }
        return bridges, set(self._addresses)

    async def news(self, surveyor: Surveyor, last: Survey) -> AsyncIterator[Survey]:
        """Each survey that differs from the last. A bridge out of touch keeps its facts."""
        self._seen, changed_at, surveyed_at = ({}, set()), time.monotonic(), 0.0
        while True:
            await asyncio.sleep(_GLANCE_SECONDS)
            bridges, _ = sight = self._glance()
            now = time.monotonic()
            if sight != self._seen:
                self._seen, changed_at = sight, now
            self._changing = now <= changed_at + _WATCHFUL_SECONDS
            if not self._changing and now < surveyed_at + _ROUTINE_SECONDS:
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

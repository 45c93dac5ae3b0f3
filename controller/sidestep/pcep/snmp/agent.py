"""One router's SNMP agent: which interface each link leaves by, and what it sends."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from ipaddress import ip_address
from typing import NamedTuple

from sidestep.model import SidestepError
from sidestep.pcep.snmp.rates import Pace, RateMeter, Span

Oid = tuple[int, ...]
Get = Callable[[Sequence[Oid]], Awaitable[list[int | None]]]
Interface = str | int
"""An address that it has, or its ifIndex."""

SYS_UP_TIME = (1, 3, 6, 1, 2, 1, 1, 3, 0)
IP_AD_ENT_IF_INDEX = (1, 3, 6, 1, 2, 1, 4, 20, 1, 2)
IP_ADDRESS_IF_INDEX = (1, 3, 6, 1, 2, 1, 4, 34, 1, 3)
IF_HC_OUT_OCTETS = (1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 10)

_OIDS_PER_REQUEST = 24
"""Their answers fit one packet."""
_USUAL_SECONDS = 1.0
"""Between polls, while no refresh of the counters is due."""
_RETRY_SECONDS, _RECHECK_SECONDS = 3.0, 60.0
"""Between look-ups of the interfaces: while one is missing, and in case an address has moved."""
_PATIENCE_SECONDS = 3.0
"""One lost packet is no problem."""


class Reading(NamedTuple):
    mbps: float
    time: float
    """Of the last poll that was answered."""


class Agent:
    """Its public attributes are replaced and never changed, so another thread may read them."""

    def __init__(self, get: Get, clock: Callable[[], float]) -> None:
        self.readings: Mapping[Interface, Reading] = {}
        self.missing: frozenset[Interface] = frozenset()
        """The agent answers, but has no counter for these."""
        self.problem: str | None = None
        """Why it has not been read for some seconds."""
        self._get, self._clock, self._pace = get, clock, Pace()
        self._indexes: dict[Interface, int | None] = {}
        self._meters: dict[Interface, RateMeter] = {}
        self._looked_up, self._answered = -math.inf, clock()
        self._uptime = 0

    async def poll(self, interfaces: Sequence[Interface], least_seconds: float) -> float:
        """Read the counters once. Returns when to do so next: `least_seconds` on, or later."""
        started, rest = self._clock(), _USUAL_SECONDS
        try:
            lasts = _RETRY_SECONDS if self.missing else _RECHECK_SECONDS
            if started - self._looked_up > lasts or self._indexes.keys() != set(interfaces):
                await self._look_up(interfaces)
            await self._count()
        except SidestepError as error:
            if self._clock() - self._answered > _PATIENCE_SECONDS:
                self.problem = str(error)
        else:
            self.problem, self._answered = None, self._clock()
            if len(self.missing) < len(interfaces):
                rest = min(rest, self._pace.still_until - started)
        return started + max(rest, least_seconds)

    async def _look_up(self, interfaces: Sequence[Interface]) -> None:
        indexes: dict[Interface, int | None] = {x: x for x in interfaces if isinstance(x, int)}
        addresses = [x for x in interfaces if isinstance(x, str)]
        for start in range(0, len(addresses), _OIDS_PER_REQUEST):
            some = addresses[start : start + _OIDS_PER_REQUEST]
            found = await self._get(list(map(_index_oid, some)))
            indexes |= {x: i if i and i > 0 else None for x, i in zip(some, found, strict=True)}
        self._meters = {x: self._meters.get(x) or RateMeter() for x in indexes}
        for interface, index in indexes.items():
            if index != self._indexes.get(interface):
                self._meters[interface].restart()
        self._indexes, self._looked_up = indexes, self._clock()

    async def _count(self) -> None:
        indexed = [(interface, index) for interface, index in self._indexes.items() if index]
        readings, counted, refresh = {}, set(), None
        for start in range(0, len(indexed) or 1, _OIDS_PER_REQUEST):
            some, sent = indexed[start : start + _OIDS_PER_REQUEST], self._clock()
            oids = [(*IF_HC_OUT_OCTETS, index) for _, index in some]
            uptime, *counts = await self._get([SYS_UP_TIME, *oids])
            poll = Span(sent, self._clock())
            if self._has_restarted(uptime or 0):
                return
            for (interface, _), octets in zip(some, counts, strict=True):
                if octets is not None:
                    counted.add(interface)
                    meter = self._meters[interface]
                    refresh = meter.read(octets, poll) or refresh
                    if meter.mbps is not None:
                        readings[interface] = Reading(meter.mbps, poll.latest)
        self.readings, self.missing = readings, frozenset(self._indexes.keys() - counted)
        if refresh:
            self._pace.refreshed(refresh)

    def _has_restarted(self, uptime: int) -> bool:
        """If so, its interfaces may be numbered anew, and its counters may start anywhere."""
        before, self._uptime = self._uptime, uptime
        if uptime < before:
            self._indexes = {}
        return uptime < before


def _index_oid(address: str) -> Oid:
    """For IPv4 the older table, which every agent has and snmpd does not cache."""
    parsed = ip_address(address)
    if parsed.version == 4:
        return *IP_AD_ENT_IF_INDEX, *parsed.packed
    return *IP_ADDRESS_IF_INDEX, 2, len(parsed.packed), *parsed.packed

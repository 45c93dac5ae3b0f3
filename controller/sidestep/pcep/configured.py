"""The policies that are configured on the routers themselves. The controller makes them flows."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sidestep.dataplane import Configured, Listener, Topology
from sidestep.model import Segment
from sidestep.pcep.constraints import request_of
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policy import is_configured
from sidestep.pcep.reconciler import Reconciler
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.values import Report

AFTER_SYNCHRONISATION_SECONDS = 2.0
AFTER_REQUEST_SECONDS = 10.0
"""A restarted FRR asks for its dynamic paths first, and reports them some seconds later."""
WITHOUT_DELEGATION_SECONDS = 90.0
"""FRR may keep dynamic paths from a PCE until it turns to that one, which can take a minute."""
WITHOUT_SESSION_SECONDS = 300.0


class ConfiguredPolicies:
    """Tells the controller of each one that comes, changes or goes."""

    def __init__(
        self,
        database: LinkStateDatabase,
        reconcilers: Mapping[str, Reconciler],
        listener: Listener,
        has_standbys: bool,
    ) -> None:
        self._has_standbys = has_standbys
        self._database, self._reconcilers, self._listener = database, reconcilers, listener
        self._news: dict[str, dict[str, None]] = defaultdict(dict)
        self._has_news = asyncio.Event()
        self._expected_until: dict[str, float] = {}

    def note(self, head: str, keys: Iterable[str]) -> None:
        for key in filter(is_configured, keys):
            self._news[head][key] = None
            self._has_news.set()
            if reconciler := self._reconcilers.get(head):
                reconciler.unheard.add(key)

    def greet(self, head: HeadEnd) -> None:
        """The router has reported what it has, or what it tells a PCE that it does not prefer."""
        self.note(head.name, head.reports)
        if not self._has_standbys or any(report.delegated for report in head.reports.values()):
            self.expect(head.name, AFTER_SYNCHRONISATION_SECONDS)
        else:
            self.expect(head.name, WITHOUT_DELEGATION_SECONDS)

    def lose(self, head: str) -> None:
        """The session has ended, which says nothing about the router's policies."""
        self._news.pop(head, None)
        self.expect(head, WITHOUT_SESSION_SECONDS)

    def expect(self, head: str, seconds: float) -> None:
        """The router's flows end if it has not reported them by then."""
        self._expected_until[head] = time.monotonic() + seconds

    def keep_time(self) -> None:
        now = time.monotonic()
        for head in [head for head, until in self._expected_until.items() if until < now]:
            del self._expected_until[head]
            self.note(head, [x.id for x in self._listener.configured_flows() if x.source == head])

    async def run(self) -> None:
        while await self._has_news.wait():
            self._has_news.clear()
            news, self._news, topology = self._news, defaultdict(dict), self._database.topology()
            changes = {
                key: self._as_flow(head, key, topology) for head in news for key in news[head]
            }
            turned_away = await self._listener.configured_changed(changes)
            for head, keys in news.items():
                if reconciler := self._reconcilers.get(head):
                    heard = keys.keys() - turned_away - self._news.get(head, {}).keys()
                    reconciler.unheard -= heard
                    reconciler.compare(key for key in keys if key in heard)

    def _as_flow(self, head: str, key: str, topology: Topology) -> Configured | None:
        reconciler = self._reconcilers.get(head)
        if not (report := reconciler.head.reports.get(key) if reconciler else None):
            return None
        tail = self._database.router_with(endpoint := report.endpoint or "") or endpoint
        request = request_of(key, head, tail, report.constraints, topology.network)
        segments = self._database.segments(head, report.labels) if report.labels else None
        if not report.delegated:
            fixed = segments or _unknown(report)
            return Configured(replace(request, color=report.color, segments=fixed))
        # A list that was just computed for a request has reserved nothing, and is chosen again.
        keep = segments if report.synchronising else None
        return Configured(replace(request, color=report.color), keep or ())


def _unknown(report: Report) -> tuple[Segment, ...]:
    """A list that leads nowhere, named after what the router has."""
    return (Segment(node=f"labels {list(report.labels or ())}"),)

"""All that a controller knows, and the one way in which a change reaches store and switches."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from sidestep.algorithms.parameters import afresh
from sidestep.control.bookings import FLOW_PREFIX
from sidestep.control.events import Event, Events
from sidestep.control.flow_book import FlowBook
from sidestep.control.journal import Journal
from sidestep.control.records import IDS_KEY, damage_in
from sidestep.control.settings import Options, Settings
from sidestep.control.site import Site
from sidestep.engine.engine import Engine
from sidestep.model import InputError
from sidestep.openflow.entries import Wanted
from sidestep.openflow.reconciler import Failure, Outcome, Owner, Reconciler
from sidestep.store.base import Records, StoreError

log = logging.getLogger(__name__)


class State:
    """It belongs to the event loop. Whatever changes the engine calls `publish` before it waits."""

    def __init__(
        self, options: Options, journal: Journal, events: Events, tasks: asyncio.TaskGroup
    ) -> None:
        self.options, self.journal, self.events, self.tasks = options, journal, events, tasks
        self.settings = options.settings
        self.site = Site(options, {})
        self.engine = Engine(
            self.site.layout.working(),
            afresh(options.algorithm),
            max_segments=options.settings.max_segments,
            seed=options.seed,
            live=True,
        )
        self.fabric = self.site.fabric(self.engine.paths)
        self.book = FlowBook(self.engine)
        self.reconciler = Reconciler(tasks)

    def follow(self, records: Records) -> None:
        """Become what the store holds, reading only the records that changed."""
        earlier, self.journal.stored = self.journal.stored, dict(records)
        changed = {
            key for key in earlier.keys() | records.keys() if earlier.get(key) != records.get(key)
        }
        try:
            about_site = any(not key.startswith(FLOW_PREFIX) for key in changed - {IDS_KEY})
            if about_site and self._follow_site(records):
                changed |= records.keys()
            flows = {key: records.get(key) for key in changed if key.startswith(FLOW_PREFIX)}
            for key in flows.keys() - records.keys():
                self.book.strike(key.removeprefix(FLOW_PREFIX))
            for record in sorted(filter(None, flows.values()), key=lambda x: x["created_at"]):
                self.book.load(record)
            if about_site:
                self.book.follow_hosts(self.site)
        except (KeyError, TypeError, ValueError) as error:
            damage = damage_in(records) or f"a record is damaged ({type(error).__name__}: {error})"
            raise StoreError(
                f"the stored state cannot be loaded: {damage}; nothing was changed. Restore a "
                "backup with `sidestep state import`, or use another --state"
            ) from error
        self._announce(self.book.render(self.site, self.fabric))
        self.book.pending.clear()

    def use(self, settings: Settings) -> None:
        self.engine.use(self.engine.algorithm_named(settings.algorithm))
        self.engine.max_segments = settings.max_segments
        self.settings = replace(settings, algorithm=self.engine.algorithm.name)
        self.events.publish(Event("settings"))

    def all_wanted(self) -> dict[Owner, Wanted]:
        return self.site.wanted(self.fabric) | self.book.wanted(self.book.rules)

    def publish(self, also: Mapping[Owner, Wanted] | None = None) -> asyncio.Future[Outcome]:
        """Store and install the flows that changed. One that a switch refuses goes down.

        This does not wait for the store: traffic is rerouted even while the disk is full.
        """
        flow_ids = self.book.render(self.site, self.fabric, everything=also is not None)
        self.journal.note(self.book.records(flow_ids))
        outcome = self.install(flow_ids, also or {})
        return asyncio.shield(self.tasks.create_task(self._take_down_failed(outcome)))

    def install(
        self, flow_ids: Collection[str], also: Mapping[Owner, Wanted], *, confirm: bool = True
    ) -> asyncio.Future[Outcome]:
        blocked = self._blocked(flow_ids) if confirm else {}
        flows = self.book.wanted(x for x in flow_ids if Owner("flow", x) not in blocked)
        applied = self.reconciler.apply({**also, **flows}, flows if confirm else ())

        async def settle() -> Outcome:
            outcome = await applied
            outcome.failures.update(blocked)
            self.book.pending -= {str(x.name) for x in flows if x not in outcome.failures}
            self._announce(flow_ids)
            return outcome

        return asyncio.shield(self.tasks.create_task(settle()))

    def renew_topology(self) -> asyncio.Future[Outcome]:
        """Route, and reroute, on what discovery and the links' settings now say."""
        site, started = self.site, time.monotonic()
        site.discovery.changed = False
        earlier, site.layout = site.layout, site.plan(site.overrides)
        for link_id, status in site.layout.status.items():
            if earlier.status.get(link_id) != status and link_id in earlier.origins:
                log.info("Link %s is %s", link_id, status)
        self.engine.set_network(site.layout.working())
        self.fabric = site.fabric(self.engine.paths)
        site.hosts.forget(site.discovery.is_core)
        self.journal.note(site.topology_records())
        wanted = self._follow_hosts() | site.wanted(self.fabric)
        log.debug("Renewed the topology in %.0f ms", 1000 * (time.monotonic() - started))
        return self.publish(wanted)

    def renew_hosts(self) -> None:
        wanted = self._follow_hosts()
        if self.fabric.network.hybrid:  # There, flows' rules name the hosts that they come from.
            self.publish(wanted)
        else:
            self.reconciler.apply(wanted)
            self.publish()

    async def retry(self) -> None:
        """Try again whatever has failed: refused rules, flows that are down, unsaved records."""
        refused = await self.reconciler.retry_refused()
        if self.engine.retry_down():
            self.engine.regrant()
        self._take_down(refused | self._blocked(self.book.rules))
        self.publish()

    def complaint(self, dpid: int, cause: str) -> str:
        return f"switch {self.site.layout.names.get(dpid, dpid)} {cause}"

    def _blocked(self, flow_ids: Iterable[str]) -> dict[Owner, Failure]:
        return self.book.blocked(flow_ids, self.fabric, self.reconciler.refusals)

    def _follow_hosts(self) -> dict[Owner, Wanted]:
        """Move the flows of hosts that moved, and return those hosts' rules."""
        macs, self.site.hosts.changed = self.site.hosts.changed, set()
        self.journal.note(self.site.host_records(macs))
        self.book.follow_hosts(self.site)
        self.engine.regrant()
        self.events.publish(Event("topology"))
        return self.site.wanted_for_hosts(self.fabric, macs)

    def _follow_site(self, records: Records) -> bool:
        """Returns whether the flows' rules may differ for it."""
        self.site, earlier = Site(self.options, records), self.fabric
        if (working := self.site.layout.working()) != self.engine.network:
            self.engine.set_network(working)
        self.fabric = self.site.fabric(self.engine.paths)
        try:
            self.use(self.options.settings.amended_by(records.get("settings", {})))
        except InputError as error:
            log.warning("The stored settings are set aside: %s", error)
        self.events.publish(Event("topology"))
        return self.fabric != earlier or working.hybrid

    async def _take_down_failed(self, installed: asyncio.Future[Outcome]) -> Outcome:
        outcome = await installed
        if outcome.failures:
            self._take_down(outcome.failures)
            await self.publish()
        return outcome

    def _take_down(self, failures: Mapping[Owner, Failure]) -> None:
        for owner, failure in failures.items():
            if owner.kind == "flow":
                log.warning("Flow %s is down: %s", owner.name, self.complaint(*failure))
                self.book.take_down(str(owner.name), self.complaint(*failure))

    def _announce(self, flow_ids: Iterable[str]) -> None:
        if names := tuple(flow_ids):
            self.events.publish(Event("flows", names))

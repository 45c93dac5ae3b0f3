"""One controller's copy of the shared state, which it follows from the store until it leads."""

import logging

from sidestep.algorithms.parameters import afresh
from sidestep.control.endpoints import Endpoints
from sidestep.control.events import Event, Events
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.intents import FLOW_PREFIX
from sidestep.control.monitor import Monitor
from sidestep.control.records import FLAGS_KEY, IDS_KEY, damage_in
from sidestep.control.settings import Options, SettingsInForce
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import DataPlane, Session
from sidestep.engine.engine import Engine
from sidestep.model import InputError
from sidestep.store.base import Records, StoreError
from sidestep.store.schemas import section

log = logging.getLogger(__name__)


class Replica:
    """All that a controller knows in one term. It holds the parts, and hands itself to none."""

    def __init__(
        self, options: Options, plane: DataPlane, session: Session, events: Events
    ) -> None:
        self.session = session
        self.ted = TeDatabase(session.topology())
        self.engine = Engine(
            self.ted.working(),
            afresh(options.algorithm),
            max_segments=options.settings.max_segments,
            seed=options.seed,
            live=True,
        )
        session.use(self.engine.paths)
        self.settings = SettingsInForce(options.settings, self.engine, events)
        self.endpoints = Endpoints(self.ted, session, plane.capabilities)
        self.flows = FlowDatabase(self.engine, self.endpoints, session, plane.capabilities)
        self.monitor = Monitor(self.engine, session, events)
        self.records: Records = {}
        """What the store held when it was last followed."""
        self._plane, self._events = plane, events

    def follow(self, records: Records) -> None:
        """Become what the store holds, reading only the records that changed."""
        earlier, self.records = self.records, records
        changed = {
            key for key in earlier.keys() | records.keys() if earlier.get(key) != records.get(key)
        }
        try:
            self._follow(changed - {IDS_KEY, FLAGS_KEY}, records)
        except (KeyError, TypeError, ValueError) as error:
            damage = damage_in(records) or self._plane.damage_in(records)
            damage = damage or f"a record is damaged ({type(error).__name__}: {error})"
            raise StoreError(
                f"the stored state cannot be loaded: {damage}; nothing was changed. Restore a "
                "backup with `sidestep state import`, or use another --state"
            ) from error
        self._events.flows_changed(self.flows.encode(self.flows.take_changes()))
        self.flows.unconfirmed.clear()

    def _follow(self, changed: set[str], records: Records) -> None:
        about_network = any(not key.startswith(FLOW_PREFIX) for key in changed)
        if about_network and self._follow_network(records):
            changed |= records.keys()
        flows = {key: records.get(key) for key in changed if key.startswith(FLOW_PREFIX)}
        for key in flows.keys() - records.keys():
            self.flows.remove(key.removeprefix(FLOW_PREFIX))
        for record in sorted(filter(None, flows.values()), key=lambda x: x["created_at"]):
            self.flows.load(record)
        for flow_id in self.flows.follow_hosts() if about_network else ():
            self.engine.reroute(self.engine.flows[flow_id].request)

    def _follow_network(self, records: Records) -> bool:
        """Returns whether the flows have to be loaded again for it."""
        self.session.follow(records)
        self.ted.overrides = section(records, "link")
        self.ted.update(self.session.topology())
        if differs := (working := self.ted.working()) != self.engine.network:
            self.engine.set_network(working)
        try:
            self.settings.follow(records.get("settings", {}))
        except InputError as error:
            log.warning("The stored settings are set aside: %s", error)
        self._events.publish(Event("topology"))
        return self.session.use(self.engine.paths) or differs

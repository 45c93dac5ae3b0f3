"""The one way in which a change of flows reaches the store and the data plane."""

import asyncio
import logging
from collections.abc import Collection, Iterable, Mapping

from sidestep.control.errors import ConflictError, UnavailableError
from sidestep.control.events import Events
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.intents import Intent
from sidestep.control.journal import Journal
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import Outcome, Programmer
from sidestep.dataplane.turns import Turn
from sidestep.engine.engine import Engine
from sidestep.model import Flow, SidestepError

log = logging.getLogger(__name__)

FLOWS_AT_ONCE = 100
"""Long work is stored and installed in parts of this size, with other requests in between."""
_PARTS_UNDER_WAY = 3
_PATIENCE_SECONDS = 0.25

Earlier = Mapping[str, tuple[Intent, Flow] | None]
"""What each flow of a change was before it; None for a new one."""


class Installer:
    """Whatever changes the engine has the changes encoded before it waits for anything."""

    def __init__(
        self,
        engine: Engine,
        flows: FlowDatabase,
        ted: TeDatabase,
        programmer: Programmer,
        journal: Journal,
        events: Events,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._engine, self._flows, self._ted, self._programmer = engine, flows, ted, programmer
        self._journal, self._events, self._tasks = journal, events, tasks
        self._logged: dict[str, str] = {}
        """Why each flow last failed. It is tried again every second, and mostly fails alike."""

    def commit(
        self, earlier: Earlier, encoded: Iterable[str] = ()
    ) -> asyncio.Future[dict[str, SidestepError]]:
        """For what a user asked: store, then install, and undo if either fails.

        Returns why any flow was undone. A long change may have `encoded` flows along the way.
        """
        flow_ids = list(dict.fromkeys([*encoded, *self._flows.encode(self._flows.take_changes())]))
        saved = self._journal.note(self._flows.records(flow_ids))
        # Asking again would not help these. It may help one that goes down while this waits.
        uncarriable = {x for x in earlier if x not in self._flows.encodings and self._has_ends(x)}

        async def finish() -> dict[str, SidestepError]:
            errors: dict[str, SidestepError] = {}
            if error := await saved:
                errors.update(dict.fromkeys(earlier, error))
            else:
                await self._programmer.wait_for(earlier)
                outcome = await self._install(flow_ids)
                failures = {x: why for x, why in outcome.deferred.items() if x in earlier}
                failures |= outcome.failures
                errors.update({name: UnavailableError(why) for name, why in failures.items()})
                for name, was in earlier.items():
                    if name not in self._flows.encodings and not (was and was[1].status == "down"):
                        kind = ConflictError if name in uncarriable else UnavailableError
                        errors.setdefault(name, kind(self._engine.flows[name].reason))
            if errors or error:
                await self._undo(earlier, errors, flow_ids)
            return errors

        return asyncio.shield(self._tasks.create_task(finish()))

    def publish(
        self, changed: Iterable[str] = (), suspects: Iterable[str] = ()
    ) -> asyncio.Future[Outcome]:
        """For what the network forces: store and install at once. A flow that fails goes down.

        This does not wait for the store, so traffic is rerouted even while the disk is full.
        """
        flow_ids = self._flows.encode([*changed, *self._flows.take_changes()], suspects)
        self._journal.note(self._flows.records(flow_ids))
        installed = self._install(flow_ids)

        async def take_down_failed() -> Outcome:
            if (outcome := await installed).failures:
                self.take_down(outcome.failures)
                await self.publish()
            return outcome

        return asyncio.shield(self._tasks.create_task(take_down_failed()))

    def catch_up(
        self, unrouted: Iterable[str], suspects: Iterable[str] = (), *, waits: bool = True
    ) -> asyncio.Future[None]:
        """`publish` any number of changes in parts, routing the `unrouted` flows on the way.

        `suspects` are published only if their encoding turns out to differ. It is done once all
        is confirmed if it `waits`, and otherwise once all is handed to the data plane.
        """
        changed = dict.fromkeys(self._flows.take_changes())
        self._flows.outdated.update(changed)
        waiting = list(dict.fromkeys([*unrouted, *changed, *suspects]))

        async def in_parts() -> None:
            published, turn = [], Turn()
            for start in range(0, len(waiting), FLOWS_AT_ONCE):
                part = waiting[start : start + FLOWS_AT_ONCE]
                self._reroute(part)
                outcome = self.publish([x for x in part if x in changed], part)
                published += [outcome] if waits else []
                await turn.pause()
                if len(published) > _PARTS_UNDER_WAY:  # Or all would be sent in one go.
                    await asyncio.wait([published[-_PARTS_UNDER_WAY]], timeout=_PATIENCE_SECONDS)
            for each in published:
                await each

        return asyncio.shield(self._tasks.create_task(in_parts()))

    def take_down(self, failures: Mapping[str, str]) -> None:
        for flow_id, cause in failures.items():
            if self._logged.get(flow_id) != cause:
                log.warning("Flow %s is down: %s", flow_id, cause)
                self._logged[flow_id] = cause
            self._flows.take_down(flow_id, cause)

    def _reroute(self, flow_ids: Iterable[str]) -> None:
        engine = self._engine
        down = [x.request for x in map(engine.flows.get, flow_ids) if x and x.status == "down"]
        if "active" in [engine.reroute(request).status for request in down]:
            engine.regrant()

    def _install(
        self, flow_ids: Collection[str], *, confirm: bool = True
    ) -> asyncio.Future[Outcome]:
        installed = self._programmer.install(flow_ids, confirm=confirm)

        def settle(done: asyncio.Future[Outcome]) -> None:
            if not done.cancelled():
                confirmed = {x for x in flow_ids if x not in done.result().failures}
                self._flows.unconfirmed -= confirmed
                for flow_id in self._logged.keys() & confirmed:
                    if flow_id in self._flows.encodings or flow_id not in self._engine.flows:
                        del self._logged[flow_id]
                self._events.flows_changed(flow_ids)

        installed.add_done_callback(settle)
        return installed

    def _has_ends(self, flow_id: str) -> bool:
        request = self._engine.flows[flow_id].request
        return {request.source, request.destination} <= self._ted.topology.nodes_up

    async def _undo(
        self, earlier: Earlier, errors: Mapping[str, SidestepError], flow_ids: list[str]
    ) -> None:
        flows = self._flows
        for flow_id, error in errors.items():
            if flow_id not in earlier:
                flows.take_down(flow_id, str(error))
            elif was := earlier[flow_id]:
                flows.enter(was[0], was[1].request)
                self._engine.restore(was[1])
            else:
                flows.remove(flow_id)
        self._engine.part_groups()
        self._reroute(flows.follow_hosts())
        self._engine.regrant()
        flow_ids = [*flow_ids, *flows.encode(flows.take_changes())]
        saved = self._journal.note(flows.records(flow_ids))
        await self._install(flow_ids, confirm=False)
        await saved

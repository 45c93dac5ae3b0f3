"""Adding, changing, moving and removing flows."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sidestep.control.capabilities import require_possible
from sidestep.control.configured import follow_configured, require_changeable, require_removable
from sidestep.control.endpoints import Endpoints, UnseenHostError
from sidestep.control.errors import ConflictError
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.installer import FLOWS_AT_ONCE, Installer
from sidestep.control.intents import FLOW_PREFIX, Intent
from sidestep.control.journal import Journal
from sidestep.control.own_load import OwnLoad
from sidestep.control.records import IDS_KEY
from sidestep.control.settings import MOST_FLOWS
from sidestep.dataplane import Configured, Programmer, Selector
from sidestep.dataplane.turns import Turn, in_turns
from sidestep.engine.checks import rejected
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest, InputError, SidestepError
from sidestep.model.flow import with_checked

_MOST_INSTALLED_TOGETHER = 400
"""Each installation costs a message and an answer for every node that it touches."""
_NAMING_FIELDS = frozenset({"exclude", "via", "routes", "require_tags", "avoid_tags"})

Admit = Callable[[FlowRequest], Flow]
"""Routes a request between nodes, and puts it into the engine unless it is rejected."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of one request."""

    asked: FlowRequest
    flow: Flow
    error: SidestepError | None = None
    repeated: bool = False
    resolved: tuple[FlowRequest, Selector] | None = None
    """Of a request that found no route."""


class FlowRequests:
    """What users ask of flows. Each change is routed here, and then handed to the installer."""

    def __init__(
        self,
        engine: Engine,
        flows: FlowDatabase,
        endpoints: Endpoints,
        programmer: Programmer,
        installer: Installer,
        journal: Journal,
    ) -> None:
        self._engine, self._flows, self._endpoints = engine, flows, endpoints
        self._programmer, self._installer, self._journal = programmer, installer, journal
        self._own_load = OwnLoad(engine, flows, programmer)
        self._busy: dict[str, asyncio.Event] = {}
        given = [int(x[1:]) for x in flows.intents if re.fullmatch(r"f[0-9]{1,9}", x)]
        engine.last_id = max([journal.stored.get(IDS_KEY, {}).get("last", 0), *given])

    def is_busy(self, flow_id: str) -> bool:
        return flow_id in self._busy

    async def add(self, requests: Sequence[FlowRequest]) -> list[Verdict]:
        """Admit in order whichever fit. If any is malformed, none is admitted.

        One whose own traffic may be what is in its way is tried again once that is measured.
        """
        requests = await self._checked(requests)
        async with self._exclusive({request.id for request in requests}):
            verdicts = await self._admit_all([(x, self._engine.admit) for x in requests])
            await self._admit_despite_own_load(verdicts)
            return verdicts

    async def add_resolved(self, intent: Intent, request: FlowRequest, admit: Admit) -> None:
        """For the controller's own request, whose nodes it knows. Nobody hears of a refusal."""
        async with self._exclusive({request.id}):
            if (
                request.id not in self._flows.intents
                and not self._place(intent, request, admit).error
            ):
                await self._installer.commit({request.id: None})

    async def change(self, flow_id: str, fields: Mapping[str, Any]) -> None:
        """Route the flow afresh with these fields changed. If that fails, it stays as it was."""
        async with self._changing([flow_id]) as earlier:
            intent, flow = earlier[flow_id]
            require_changeable(intent, fields)
            if "disjoint_group" in fields and not fields["disjoint_group"]:
                fields = {"disjoint_by": "link", **fields}
            changed = replace(intent, asked=replace(intent.asked, **fields))
            if "holding" in fields:
                changed = replace(changed, held_since=time.time())
            request = replace(flow.request, **fields)
            require_possible(self._flows.capabilities, request)
            if "color" in fields:
                changed = replace(changed, selector=intent.selector._replace(color=request.color))
            if not _NAMING_FIELDS.isdisjoint(fields):
                request = self._endpoints.constrained(request)
            if error := self._place(changed, request, self._engine.amend).error:
                raise error
            if error := (await self._installer.commit(earlier)).get(flow_id):
                raise error

    async def move(self, flows: Sequence[Flow]) -> set[str]:
        """Give flows other routes, which the caller has checked. Returns those that moved."""
        async with self._changing([flow.id for flow in flows]) as earlier:
            for flow in flows:
                self._engine.put(flow)
            self._engine.regrant()
            return earlier.keys() - await self._installer.commit(earlier)

    async def remove(self, flow_ids: Sequence[str]) -> None:
        async with self._exclusive(set(flow_ids)):
            for flow_id in flow_ids:
                require_removable(self._flows.intent(flow_id))
            gone = dict.fromkeys(FLOW_PREFIX + x for x in flow_ids)
            if error := await self._journal.note({IDS_KEY: {"last": self._engine.last_id}, **gone}):
                self._journal.note(self._flows.records(flow_ids))
                raise error
            published, turn = [], Turn()
            for start in range(0, len(flow_ids), FLOWS_AT_ONCE):
                for flow_id in flow_ids[start : start + FLOWS_AT_ONCE]:
                    self._flows.remove(flow_id)
                self._engine.regrant()
                published.append(self._installer.publish())
                await turn.pause()
            for each in published:
                if drained := (await each).drained:
                    await asyncio.shield(drained)

    async def follow_configured(self, changes: Mapping[str, Configured | None]) -> set[str]:
        """Take routers' own policies as they are now. Returns those beyond the limit on flows."""
        turned_away, turn = set(), Turn()
        async with self._exclusive(set(changes)):
            for flow_id, configured in changes.items():
                if not follow_configured(self._engine, self._flows, flow_id, configured):
                    turned_away.add(flow_id)
                if turn.is_over:
                    self._installer.publish()
                    await turn.pause()
            self._installer.publish()
        return turned_away

    async def find_hosts(self, asked: FlowRequest) -> None:
        """Ask for those of the request's ends that have not been heard yet."""
        sought = set()
        while True:
            try:
                self._endpoints.locate_ends(asked)
                return
            except UnseenHostError as error:
                if error.address in sought:
                    raise
                sought.add(error.address)
                await self._programmer.find_host(error.address)

    async def _checked(self, requests: Sequence[FlowRequest]) -> list[FlowRequest]:
        """The requests, each with an id."""
        located, turn = set(), Turn()
        for number, asked in enumerate(requests, 1):
            try:
                self._engine.algorithm_named(asked.algorithm)
                if (ends := (asked.source, asked.destination)) not in located:
                    await self.find_hosts(asked)
                    located.add(ends)
                if asked.closes_links or asked.is_prescribed:
                    with suppress(ConflictError):  # It is refused in its turn.
                        self._endpoints.resolve(asked)
            except InputError as error:
                raise InputError(
                    f"flow {number}: {error}" if len(requests) > 1 else error
                ) from None
            await turn.pause()
        given = {request.id for request in requests}
        return await in_turns(
            lambda x: x if x.id else with_checked(x, id=self._new_id(given)), requests
        )

    async def _admit_all(self, requests: Sequence[tuple[FlowRequest, Admit]]) -> list[Verdict]:
        """The data plane works on one part while the next is routed."""
        verdicts: list[Verdict] = []
        commits, turn = [], Turn()
        while (start := len(verdicts)) < len(requests):
            # The parts shrink, since nothing is left to do while the last one is installed.
            size = min(max((len(requests) - start) // 2, FLOWS_AT_ONCE), _MOST_INSTALLED_TOGETHER)
            encoded: list[str] = []
            for asked, admit in requests[start : start + size]:
                verdicts.append(self._admit(asked, admit))
                if turn.is_over:
                    encoded += self._flows.encode(self._flows.take_changes())
                    await turn.pause()
            new = [x.asked.id for x in verdicts[start:] if not (x.error or x.repeated)]
            commits.append(self._installer.commit(dict.fromkeys(new), encoded))
        errors: dict[str, SidestepError] = {}
        for commit in commits:
            errors |= await commit
        return await in_turns(lambda verdict: self._concluded(verdict, errors), verdicts)

    async def _admit_despite_own_load(self, verdicts: list[Verdict]) -> None:
        doubtful, turn = {}, Turn()
        for at, verdict in enumerate(verdicts):
            if verdict.resolved and self._own_load.could_be_in_the_way(verdict.resolved[0]):
                doubtful[at] = verdict.resolved
            await turn.pause()
        if not doubtful:
            return

        def admit(selector: Selector, rates: list[float], request: FlowRequest) -> Flow:
            return self._engine.admit(request, self._own_load.on_links(request, selector, rates))

        rates = await self._own_load.measure(list(doubtful.values()))
        again = [
            (verdicts[at].asked, partial(admit, selector, own))
            for (at, (_, selector)), own in zip(doubtful.items(), rates, strict=True)
        ]
        for at, verdict in zip(doubtful, await self._admit_all(again), strict=True):
            verdicts[at] = verdict

    def _admit(self, asked: FlowRequest, admit: Admit) -> Verdict:
        if intent := self._flows.intents.get(asked.id):
            if intent.asked == asked:
                return Verdict(asked, self._flows.flow(asked.id), repeated=True)
            return _refused(asked, f'a different flow already has the id "{asked.id}"')
        if len(self._flows.intents) >= MOST_FLOWS:
            return _refused(asked, f"the controller holds its limit of {MOST_FLOWS:,} flows")
        try:
            request, selector = self._endpoints.resolve(asked, self._flows.free_color)
        except (ConflictError, InputError) as error:  # Its host may have left while we waited.
            return _refused(asked, str(error))
        return self._place(Intent(asked, selector, time.time()), request, admit)

    def _place(self, intent: Intent, request: FlowRequest, admit: Admit) -> Verdict:
        if not intent.configured and (rival := self._flows.rival(request, intent.selector)):
            apart = "color" if request.color else "protocol and port"
            return _refused(
                intent.asked,
                f'flow "{rival}" already carries exactly this traffic; change that flow, or tell '
                f"the two apart by {apart}",
            )
        flow = admit(request)
        if flow.status == "rejected":
            refusal = _refused(intent.asked, flow.reason or "")
            return replace(refusal, resolved=(request, intent.selector))
        self._flows.enter(intent, flow.request)
        return Verdict(intent.asked, flow)

    def _concluded(self, verdict: Verdict, errors: Mapping[str, SidestepError]) -> Verdict:
        flow_id = verdict.asked.id
        if verdict.error:
            return verdict
        if flow_id in self._flows.intents:
            return Verdict(verdict.asked, self._flows.flow(flow_id), repeated=verdict.repeated)
        return Verdict(
            verdict.asked, rejected(verdict.asked, str(errors[flow_id])), errors[flow_id]
        )

    def _new_id(self, given: Collection[str]) -> str:
        while (flow_id := self._engine.new_id()) in given or flow_id in self._busy:
            pass
        return flow_id

    @asynccontextmanager
    async def _changing(
        self, flow_ids: Collection[str]
    ) -> AsyncIterator[dict[str, tuple[Intent, Flow]]]:
        """The flows as they are, with their room kept for as long as a change may be undone."""
        async with self._exclusive(set(flow_ids)):
            with ExitStack() as stack:
                yield {
                    x: (self._flows.intent(x), stack.enter_context(self._engine.undoable(x)))
                    for x in flow_ids
                }

    @asynccontextmanager
    async def _exclusive(self, flow_ids: set[str]) -> AsyncIterator[None]:
        """One change to a flow at a time, so that undoing one cannot undo another."""
        while busy := flow_ids & self._busy.keys():
            await self._busy[busy.pop()].wait()
        done = asyncio.Event()
        self._busy.update(dict.fromkeys(flow_ids, done))
        try:
            yield
        finally:
            for flow_id in flow_ids:
                del self._busy[flow_id]
            done.set()


def _refused(asked: FlowRequest, reason: str) -> Verdict:
    return Verdict(asked, rejected(asked, reason), ConflictError(reason))

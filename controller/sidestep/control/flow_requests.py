"""Adding, changing and removing flows. Each is stored, installed, and undone if either fails."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any

from sidestep.control.bookings import FLOW_PREFIX, Booking
from sidestep.control.endpoints import (
    UnseenHostError,
    locate_ends,
    require_known_exclusions,
    resolve,
)
from sidestep.control.errors import ConflictError, UnavailableError
from sidestep.control.records import IDS_KEY
from sidestep.control.settings import MOST_FLOWS
from sidestep.control.state import State
from sidestep.control.switchboard import Switchboard
from sidestep.engine.checks import rejected
from sidestep.model import Flow, FlowRequest, InputError, SidestepError

_REQUESTS_BETWEEN_PAUSES = 200
_PAUSE_SECONDS = 0.003
"""Lets other requests in, and sets the switches to work on one part while the next is routed."""

Earlier = Mapping[str, tuple[Booking, Flow] | None]
"""What each flow of a change was before it; None for a new one."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of one request."""

    asked: FlowRequest
    flow: Flow
    error: SidestepError | None = None
    repeated: bool = False


class FlowRequests:
    def __init__(self, state: State, switchboard: Switchboard) -> None:
        self._state, self._switchboard = state, switchboard
        self._engine, self._book = state.engine, state.book
        self._busy: dict[str, asyncio.Event] = {}
        given = [int(x[1:]) for x in self._book.bookings if re.fullmatch(r"f[0-9]{1,9}", x)]
        self._engine.last_id = max([state.journal.stored.get(IDS_KEY, {}).get("last", 0), *given])

    def is_busy(self, flow_id: str) -> bool:
        return flow_id in self._busy

    async def add(
        self, requests: Sequence[FlowRequest], *, reactive: bool = False
    ) -> list[Verdict]:
        """Admit in order whichever fit. If any is malformed, none is admitted."""
        await self._check(requests)
        given = {request.id for request in requests}
        requests = [x if x.id else replace(x, id=self._new_id(given)) for x in requests]
        async with self._exclusive({request.id for request in requests}):
            verdicts, commits = [], []
            for start in range(0, len(requests), _REQUESTS_BETWEEN_PAUSES):
                for asked in requests[start : start + _REQUESTS_BETWEEN_PAUSES]:
                    verdicts.append(self._admit(asked, reactive))
                new = [x.asked.id for x in verdicts[start:] if not (x.error or x.repeated)]
                commits.append(self._commit(dict.fromkeys(new)))
                if start + _REQUESTS_BETWEEN_PAUSES < len(requests):
                    await asyncio.sleep(_PAUSE_SECONDS)
            errors: dict[str, SidestepError] = {}
            for commit in commits:
                errors |= await commit
            return [self._concluded(verdict, errors) for verdict in verdicts]

    async def change(self, flow_id: str, fields: Mapping[str, Any]) -> None:
        """Route the flow afresh with these fields changed. If that fails, it stays as it was."""
        async with self._changing(flow_id) as (booking, flow):
            changed = replace(booking, asked=replace(booking.asked, **fields))
            if "holding" in fields:
                changed = replace(changed, held_since=time.time())
            request = replace(flow.request, **fields)
            require_known_exclusions(
                replace(request, exclude=fields.get("exclude", ())), self._state.site
            )
            if error := self._place(changed, request).error:
                raise error
            if error := (await self._commit({flow_id: (booking, flow)})).get(flow_id):
                raise error

    async def move(self, flow: Flow) -> bool:
        """Give a flow other routes, which the caller has checked. False if it kept its own."""
        async with self._changing(flow.id) as earlier:
            self._engine.put(flow)
            self._engine.regrant()
            return not await self._commit({flow.id: earlier})

    async def remove(self, flow_ids: Collection[str]) -> None:
        state = self._state
        async with self._exclusive(set(flow_ids)):
            for flow_id in flow_ids:
                self._book.booking(flow_id)
            gone = dict.fromkeys(FLOW_PREFIX + x for x in flow_ids)
            if error := await state.journal.note({IDS_KEY: {"last": self._engine.last_id}, **gone}):
                state.journal.note(self._book.records(flow_ids))
                raise error
            for flow_id in flow_ids:
                self._book.strike(flow_id)
            self._engine.regrant()
            if drained := (await state.publish()).drained:
                await asyncio.shield(drained)

    async def find_hosts(self, asked: FlowRequest) -> None:
        """Ask for those of the request's ends that have not been heard yet."""
        sought = set()
        while True:
            try:
                locate_ends(asked, self._state.site)
                return
            except UnseenHostError as error:
                if error.address in sought:
                    raise
                sought.add(error.address)
                await self._switchboard.finder.look_for(error.address)

    def _commit(self, earlier: Earlier) -> asyncio.Future[dict[str, SidestepError]]:
        """Store and install what has changed in the engine. Returns why any flow was undone."""
        state = self._state
        flow_ids = self._book.render(state.site, state.fabric)
        saved = state.journal.note(self._book.records(flow_ids))

        async def finish() -> dict[str, SidestepError]:
            errors: dict[str, SidestepError] = {}
            if error := await saved:
                errors.update(dict.fromkeys(earlier, error))
            else:
                wanted = self._book.wanted(earlier).values()
                await self._switchboard.wait_for({dpid for slots in wanted for dpid, _ in slots})
                for owner, failure in (await state.install(flow_ids, {})).failures.items():
                    errors[str(owner.name)] = UnavailableError(state.complaint(*failure))
                for name, was in earlier.items():
                    if name not in self._book.rules and not (was and was[1].status == "down"):
                        errors.setdefault(name, self._why_no_rules(self._engine.flows[name]))
            if errors or error:
                await self._undo(earlier, errors, flow_ids)
            return errors

        return asyncio.shield(state.tasks.create_task(finish()))

    def _why_no_rules(self, flow: Flow) -> SidestepError:
        """With its switches present, asking again would not help."""
        present = {flow.request.source, flow.request.destination} <= self._state.fabric.dpids.keys()
        return (ConflictError if present else UnavailableError)(flow.reason)

    async def _undo(
        self, earlier: Earlier, errors: Mapping[str, SidestepError], flow_ids: list[str]
    ) -> None:
        for flow_id, error in errors.items():
            if flow_id not in earlier:
                self._book.take_down(flow_id, str(error))
            elif was := earlier[flow_id]:
                self._book.enter(was[0], was[1].request)
                self._engine.restore(was[1])
            else:
                self._book.strike(flow_id)
        state = self._state
        self._book.follow_hosts(state.site)
        self._engine.regrant()
        flow_ids = [*flow_ids, *self._book.render(state.site, state.fabric)]
        saved = state.journal.note(self._book.records(flow_ids))
        await state.install(flow_ids, {}, confirm=False)
        await saved

    async def _check(self, requests: Sequence[FlowRequest]) -> None:
        for number, asked in enumerate(requests, 1):
            try:
                self._engine.algorithm_named(asked.algorithm)
                require_known_exclusions(asked, self._state.site)
                await self.find_hosts(asked)
            except InputError as error:
                raise InputError(
                    f"flow {number}: {error}" if len(requests) > 1 else error
                ) from None

    def _admit(self, asked: FlowRequest, reactive: bool) -> Verdict:
        if booking := self._book.bookings.get(asked.id):
            if booking.asked == asked:
                return Verdict(asked, self._book.flow(asked.id), repeated=True)
            return _refused(asked, f'a different flow already has the id "{asked.id}"')
        if len(self._book.bookings) >= MOST_FLOWS:
            return _refused(asked, f"the controller holds its limit of {MOST_FLOWS:,} flows")
        try:
            request, traffic = resolve(asked, self._state.site)
        except InputError as error:  # Its host has left while we waited.
            return _refused(asked, str(error))
        return self._place(Booking(asked, traffic, time.time(), reactive), request)

    def _place(self, booking: Booking, request: FlowRequest) -> Verdict:
        if rival := self._book.rival(request, booking.traffic):
            return _refused(
                booking.asked,
                f'flow "{rival}" already carries exactly this traffic; change that flow, or tell '
                "the two apart by protocol and port",
            )
        known = request.id in self._engine.flows
        flow = self._engine.amend(request) if known else self._engine.admit(request)
        if flow.status == "rejected":
            return _refused(booking.asked, flow.reason or "")
        self._book.enter(booking, flow.request)
        return Verdict(booking.asked, flow)

    def _concluded(self, verdict: Verdict, errors: Mapping[str, SidestepError]) -> Verdict:
        flow_id = verdict.asked.id
        if not verdict.error and flow_id in self._book.bookings:
            return Verdict(verdict.asked, self._book.flow(flow_id), repeated=verdict.repeated)
        error = verdict.error or errors[flow_id]
        return Verdict(verdict.asked, rejected(verdict.asked, str(error)), error)

    def _new_id(self, given: Collection[str]) -> str:
        while (flow_id := self._engine.new_id()) in given or flow_id in self._busy:
            pass
        return flow_id

    @asynccontextmanager
    async def _changing(self, flow_id: str) -> AsyncIterator[tuple[Booking, Flow]]:
        """The flow as it is, with its room kept for as long as a change may be rolled back."""
        async with self._exclusive({flow_id}):
            booking = self._book.booking(flow_id)
            with self._engine.undoable(flow_id) as flow:
                yield booking, flow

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


def preview(state: State, asked: FlowRequest) -> Flow:
    """The flow that a request would become now."""
    require_known_exclusions(asked, state.site)
    request, _ = resolve(asked, state.site)
    return state.engine.decide(replace(request, id=request.id or "preview"))


def _refused(asked: FlowRequest, reason: str) -> Verdict:
    return Verdict(asked, rejected(asked, reason), ConflictError(reason))

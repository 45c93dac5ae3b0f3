"""The running controller: it leads or stands by, as the store decides."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from sidestep.control.alarms import alarms
from sidestep.control.errors import UnavailableError
from sidestep.control.events import Event, Events
from sidestep.control.journal import Journal
from sidestep.control.leader import Leader
from sidestep.control.records import FLAGS_KEY
from sidestep.control.replica import Replica
from sidestep.control.settings import Options
from sidestep.dataplane import DataPlane, Session
from sidestep.model.wording import counted
from sidestep.store.base import Records, Store, StoreError, Term, UnreadError

log = logging.getLogger(__name__)

_FOLLOW_SECONDS = 0.05
_HEALTH_SECONDS = 1.0
_LASTING_CHECKS, _LASTING_CHECKS_IN_A_SURVEY = 2, 60

Result = TypeVar("Result")


class _Deposed(Exception):  # noqa: N818
    """Ends every task of a term, so that a former leader finishes nothing that it began."""


class Controller:
    """A controller over any data plane and any store. The event loop's thread owns all of it."""

    replica: Replica
    _journal: Journal
    _tasks: asyncio.TaskGroup

    def __init__(self, options: Options, plane: DataPlane, store: Store, url: str) -> None:
        self.options, self.url = options, url
        self.events = Events()
        self.leader: Leader | None = None
        self.term = Term(leading=False, problem="no leader has been elected yet")
        self.informed = False
        """Whether the store has been read. Until then, `replica` is empty for want of knowledge."""
        self.started = asyncio.Event()
        self._plane, self._store, self._flags = plane, store, options.flags()
        self._store_thread = ThreadPoolExecutor(1, "store")
        self._news = asyncio.Event()

    async def run(self) -> None:
        """Serve until cancelled. The network keeps forwarding afterwards."""
        loop = asyncio.get_running_loop()

        def on_term(term: Term) -> None:
            loop.call_soon_threadsafe(self._hear, term)

        def on_change() -> None:
            loop.call_soon_threadsafe(self._news.set)

        try:
            self._store.campaign(self.url, on_term, on_change)
            # A lone controller leads at once. Were it to stand by first, it would stay a standby
            # in the eyes of its switches.
            await asyncio.sleep(0)
            await self._serve_terms()
        finally:
            self._plane.close()
            self.events.publish(None)
            self._store_thread.shutdown()
            self._store.close()

    async def lead(self, command: Callable[[Leader], Coroutine[Any, Any, Result]]) -> Result:
        """Carry out a command to its end, even if whoever asked for it hangs up."""
        if not (leader := self.leader):
            raise UnavailableError(self._obstacle() or "this controller does not lead")

        async def outcome() -> Result | Exception:
            try:
                return await command(leader)
            except Exception as error:  # It is the caller's to report, and must not end the term.
                return error

        task = self._tasks.create_task(outcome())
        await asyncio.wait([task])
        if task.cancelled():
            raise UnavailableError(
                f"{self.term.problem or 'this controller has stopped leading'}. The change may or "
                "may not have been stored; repeat it"
            )
        if isinstance(result := task.result(), Exception):
            raise result
        return result

    def warnings(self) -> list[str]:
        replica = self.replica
        in_touch = replica.session.status().nodes > 0
        return [
            *filter(None, [self._obstacle(), self._journal.problem, self._other_flags()]),
            *replica.session.warnings(),
            *replica.ted.warnings(),
            *alarms(replica.ted, replica.engine, reactive=self.options.reactive, in_touch=in_touch),
        ]

    def _store_what_is_left(self) -> None:
        """Reroutes and discoveries do not wait for the store, so some may not be in it yet."""
        self._store_thread.shutdown()
        try:
            self._journal.flush()
        except StoreError as error:
            log.warning("The last changes were not stored: %s", error)

    def _obstacle(self) -> str | None:
        """Why nobody can take a write, as far as this controller knows."""
        if not self.term.leading and self.term.leader_url == self.url:
            return (
                f"The leader goes by this standby's address, {self.url}. That passes a few seconds "
                "after a restart; if not, give each controller its own --advertise."
            )
        return self.term.problem

    def _other_flags(self) -> str | None:
        leaders = {} if self.leader else self.replica.records.get(FLAGS_KEY, {})
        if not (
            differing := [
                x for x in self._flags if leaders.get(x, self._flags[x]) != self._flags[x]
            ]
        ):
            return None
        return (
            f"This standby and the leader differ in {', '.join(differing)}, so a takeover would "
            "change how flows are routed. Start every controller with the same flags."
        )

    def _hear(self, term: Term) -> None:
        self.term = term
        self._news.set()

    async def _serve_terms(self) -> None:
        try:
            while True:
                await self._serve_term()
        except asyncio.CancelledError:
            self._store_what_is_left()
            raise

    async def _serve_term(self) -> None:
        """Follow the store until elected, and then lead until deposed."""
        try:
            async with asyncio.TaskGroup() as self._tasks:
                try:
                    with self._plane.session(self._tasks) as session:
                        await self._follow_then_lead(session)
                finally:
                    self.leader = None
        except* _Deposed:
            log.warning(
                "No longer leading: %s", self.term.problem or "another controller has taken over"
            )
            self.events.publish(Event("health"))
        except* StoreError as errors:
            raise errors.exceptions[0] from None

    async def _follow_then_lead(self, session: Session) -> None:
        tasks = self._tasks
        journal = self._journal = Journal(self._store, self._store_thread, tasks)
        replica = Replica(self.options, self._plane, session, self.events)
        tasks.create_task(replica.monitor.run())
        tasks.create_task(self._report_health())
        while True:
            self._news.clear()
            term = self.term
            try:
                self._follow(replica, await journal.read())
            except UnreadError:
                term = Term(leading=False)
            self.replica = replica
            if term.leading and term is self.term:
                break
            await self._start()
            await self._news.wait()
            await asyncio.sleep(_FOLLOW_SECONDS)
        self.leader = Leader(self.options, replica, term.generation, journal, self.events, tasks)
        if term.generation is not None:
            log.info("Leading, in generation %d", term.generation)
        self.events.publish(Event("health"))
        await self._start()
        while self.term is term:
            await self._news.wait()
            self._news.clear()
        raise _Deposed

    def _follow(self, replica: Replica, records: Records) -> None:
        """Each term starts with a new `Replica`, which cannot know what the last one showed."""
        shown = (self.replica if self.informed else replica).flows.intents
        if shown and not records:
            log.error(
                "The store has become empty, which has cost %s. Stop the controllers, and restore "
                "a backup with `sidestep state import --force`.",
                counted(len(shown), "flow"),
            )
        replica.follow(dict(records))
        self.events.flows_changed(shown.keys() - replica.flows.intents.keys())
        self.informed = True

    async def _start(self) -> None:
        await self._plane.start()
        self.started.set()

    async def _report_health(self) -> None:
        """Log each warning once it has lasted, since some pass as a network comes up."""
        checks: dict[str, int] = {}
        logged: set[str] = set()
        while True:
            await asyncio.sleep(_HEALTH_SECONDS)
            warnings = self.warnings() if self.started.is_set() else []
            checks = {warning: checks.get(warning, 0) + 1 for warning in warnings}
            surveying = warnings and self.replica.session.status().surveying
            lasting = _LASTING_CHECKS_IN_A_SURVEY if surveying else _LASTING_CHECKS
            for warning, count in checks.items():
                if count >= lasting and warning not in logged:
                    log.warning("%s", warning)
                    logged.add(warning)
            logged.intersection_update(warnings)
            self.events.publish(Event("health"))

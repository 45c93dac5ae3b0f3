"""The running controller: it listens for switches, and leads or stands by as the store decides."""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from sidestep.control.errors import UnavailableError
from sidestep.control.events import Event, Events
from sidestep.control.journal import Journal
from sidestep.control.leader import Leader
from sidestep.control.monitor import Monitor
from sidestep.control.settings import Options
from sidestep.control.state import State
from sidestep.control.strains import strains
from sidestep.model.wording import counted
from sidestep.openflow import roles
from sidestep.openflow.apps.runtime import Apps
from sidestep.openflow.channel import Channel, SwitchError
from sidestep.openflow.notices import notice_in
from sidestep.openflow.replies import Garbled
from sidestep.store.base import Records, Store, StoreError, Term, UnreadError

log = logging.getLogger(__name__)

MOST_SWITCHES = 1000
_FOLLOW_SECONDS = 0.05
_HEALTH_SECONDS = 1.0
_CLASH_SECONDS = 20.0  # Open vSwitch tries again every 8 s at most.
_VERSIONS = {1: "1.0", 2: "1.1", 3: "1.2", 5: "1.4", 6: "1.5"}

Result = TypeVar("Result")


class _Deposed(Exception):  # noqa: N818
    """Ends every task of a term, so that a former leader finishes nothing that it began."""


class Controller:
    """One thread, the event loop's, owns all of it."""

    state: State
    monitor: Monitor

    def __init__(self, options: Options, store: Store, url: str, apps: Apps | None = None) -> None:
        self.events = Events()
        self.channels: dict[int, Channel] = {}
        self.leader: Leader | None = None
        self.term = Term(leading=False, problem="no leader has been elected yet")
        self.informed = False
        """Whether the store has been read. Until then, `state` is empty for want of knowledge."""
        self.started = asyncio.Event()
        self.url = url
        self._options, self._store, self._apps = options, store, apps
        self._store_thread = ThreadPoolExecutor(1, "store")
        self._news = asyncio.Event()
        self._tasks: asyncio.TaskGroup | None = None
        self._wrong_versions: dict[str, str] = {}
        self._clashes: dict[int, tuple[float, str]] = {}
        """By dpid: when two switches last claimed it, and the warning."""

    async def run(
        self, openflow: Sequence[socket.socket], tls: ssl.SSLContext | None = None
    ) -> None:
        """Serve until cancelled. The switches keep their rules afterwards."""
        loop = asyncio.get_running_loop()

        def on_term(term: Term) -> None:
            loop.call_soon_threadsafe(self._hear, term)

        def on_change() -> None:
            loop.call_soon_threadsafe(self._news.set)

        servers = [
            await loop.create_server(
                lambda: Channel(self), sock=x, ssl=tls, backlog=MOST_SWITCHES, start_serving=False
            )
            for x in openflow
        ]
        try:
            self._store.campaign(self.url, on_term, on_change)
            # A lone controller leads at once. Were it to stand by first, it would stay a slave.
            await asyncio.sleep(0)
            while True:
                await self._serve_term(servers)
        finally:
            for server in servers:
                server.close()
            for channel in list(self.channels.values()):
                channel.close()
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

        task = self.state.tasks.create_task(outcome())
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
        troubles = self.leader.switchboard.problems.values() if self.leader else ()
        refusals = [
            f"The {self.state.complaint(dpid, 'refused a rule')}: {refusal}."
            for dpid, tables in self.state.reconciler.switches.items()
            for refusal in sorted(set(tables.refusals.values()))
        ]
        problems = filter(None, [self._obstacle(), self.state.journal.problem])
        wrong_versions = self._wrong_versions.values()
        site = self.state.site
        network = [*site.warnings(), *strains(site.layout, self.state.engine)]
        clashes = [x for at, x in self._clashes.values() if time.monotonic() < at + _CLASH_SECONDS]
        apps = self._apps.warnings() if self._apps else ()
        return [*problems, *wrong_versions, *clashes, *troubles, *refusals, *network, *apps]

    def connected(self, channel: Channel) -> None:
        if earlier := self.channels.get(channel.dpid):
            earlier.close(f"another switch at {channel.address} has connected with its dpid")
            self.disconnected(earlier)
            if earlier.bridge_name != channel.bridge_name:
                self._clashes[channel.dpid] = time.monotonic(), _clash(earlier, channel)
        if len(self.channels) >= MOST_SWITCHES:
            channel.close(f"the limit is {MOST_SWITCHES:,} switches")
            return
        log.info("Switch %s has connected", channel.dpid)
        self.channels[channel.dpid] = channel
        self._wrong_versions.pop(channel.address, None)
        self._greet(channel)

    def disconnected(self, channel: Channel) -> None:
        if self.channels.get(channel.dpid) is channel:
            log.info("Switch %s has disconnected", channel.dpid)
            del self.channels[channel.dpid]
            if self.leader:
                self.leader.switchboard.lose(channel)
            if self._apps and not channel.open:  # One that is still open is being replaced.
                self._apps.detach(channel.dpid)

    def received(self, channel: Channel, kind: int, message: bytes) -> None:
        if not self.leader:
            return
        if notice := notice_in(kind, message):
            self.leader.switchboard.notice(channel, notice)
        if self._apps:
            self._apps.relay(channel, message)

    def wrong_version(self, address: str, version: int) -> None:
        offered = _VERSIONS.get(version, "of an unknown version")
        self._wrong_versions[address] = (
            f"A switch at {address} offers OpenFlow {offered} "
            'and not 1.3. In Mininet, give switches protocols="OpenFlow13"; otherwise run '
            "`ovs-vsctl set bridge NAME protocols=OpenFlow13`."
        )

    def _obstacle(self) -> str | None:
        """Why nobody can take a write, as far as this controller knows."""
        if not self.term.leading and self.term.leader_url == self.url:
            return (
                f"The leader goes by this standby's address, {self.url}. That passes a few seconds "
                "after a restart; if not, give each controller its own --advertise."
            )
        return self.term.problem

    def _hear(self, term: Term) -> None:
        self.term = term
        self._news.set()

    async def _serve_term(self, servers: list[asyncio.Server]) -> None:
        """Follow the store until elected, and then lead until deposed."""
        try:
            async with asyncio.TaskGroup() as tasks:
                self._tasks = tasks
                try:
                    await self._follow_then_lead(tasks, servers)
                finally:
                    self.leader = self._tasks = None
                    if self._apps:
                        for dpid in self.channels:
                            self._apps.detach(dpid)
        except* _Deposed:
            log.warning(
                "No longer leading: %s", self.term.problem or "another controller has taken over"
            )
            self.events.publish(Event("health"))
        except* StoreError as errors:
            raise errors.exceptions[0] from None

    async def _follow_then_lead(
        self, tasks: asyncio.TaskGroup, servers: list[asyncio.Server]
    ) -> None:
        journal = Journal(self._store, self._store_thread, tasks)
        state = State(self._options, journal, self.events, tasks)
        monitor = Monitor(state, self.channels)
        tasks.create_task(monitor.run())
        tasks.create_task(self._report_health())
        for channel in self.channels.values():
            self._greet(channel)
        while True:
            self._news.clear()
            term = self.term
            try:
                self._follow(state, await journal.read())
            except UnreadError:
                term = Term(leading=False)
            self.state, self.monitor = state, monitor
            if term.leading and term is self.term:
                break
            await self._open(servers)
            await self._news.wait()
            await asyncio.sleep(_FOLLOW_SECONDS)
        self.leader = Leader(state, monitor, term.generation)
        if self._apps:
            tasks.create_task(self._show_topology(self._apps))
        if term.generation is not None:
            log.info("Leading, in generation %d", term.generation)
        self.events.publish(Event("health"))
        for channel in self.channels.values():
            self._greet(channel)
        await self._open(servers)
        while self.term is term:
            await self._news.wait()
            self._news.clear()
        raise _Deposed

    def _follow(self, state: State, records: Records) -> None:
        """Each term starts with a new `State`, which cannot know what the last one showed."""
        shown = self.state if self.informed else state
        if shown.book.bookings and not records:
            log.error(
                "The store has become empty, which has cost %s. Stop the controllers, and restore "
                "a backup with `sidestep state import --force`.",
                counted(len(shown.book.bookings), "flow"),
            )
        state.follow(records)
        if shown is not state and (gone := shown.book.bookings.keys() - state.book.bookings.keys()):
            self.events.publish(Event("flows", tuple(gone)))
        self.informed = True

    async def _open(self, servers: list[asyncio.Server]) -> None:
        for server in servers:
            await server.start_serving()
        self.started.set()

    async def _report_health(self) -> None:
        """Log each warning once it has lasted, since some pass as a network comes up."""
        earlier: list[str] = []
        logged: set[str] = set()
        while True:
            await asyncio.sleep(_HEALTH_SECONDS)
            warnings = self.warnings() if self.started.is_set() else []
            for warning in warnings:
                if warning in earlier and warning not in logged:
                    log.warning("%s", warning)
                    logged.add(warning)
            earlier, logged = warnings, logged.intersection(warnings)
            self.events.publish(Event("health"))

    async def _show_topology(self, apps: Apps) -> None:
        while True:  # A subscription ends when it falls behind.
            with self.events.subscription() as events:
                event: Event | None = Event("topology")
                while event:
                    if event.kind == "topology":
                        site = self.state.site
                        apps.discovered(site.discovery.all_cables(), site.hosts.by_mac.values())
                    event = await events.get()

    def _greet(self, channel: Channel) -> None:
        if self._tasks:
            self._tasks.create_task(
                self._adopt(channel) if self.leader else self._stand_by(channel)
            )

    async def _adopt(self, channel: Channel) -> None:
        if self.leader and await self.leader.switchboard.adopt(channel) and self._apps:
            await self._apps.attach(channel)

    async def _stand_by(self, channel: Channel) -> None:
        with suppress(SwitchError, Garbled):
            await roles.become_slave(channel, still_wanted=lambda: not self.leader)


def _clash(one: Channel, other: Channel) -> str:
    names = " and ".join(sorted([one.bridge_name, other.bridge_name]))
    return (
        f"The switches {names} both have dpid {one.dpid}, and keep displacing each other. Mininet "
        'takes it from the digits in a name: give addSwitch a dpid="..." of its own.'
    )

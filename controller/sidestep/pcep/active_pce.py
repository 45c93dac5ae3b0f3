"""What the PCE does while its controller leads."""

import asyncio
import time
from collections.abc import Iterator

from sidestep.dataplane import Listener, Save
from sidestep.model.wording import some_of
from sidestep.pcep import configured
from sidestep.pcep.configured import ConfiguredPolicies
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policies import Policies
from sidestep.pcep.programmer import PolicyProgrammer
from sidestep.pcep.requests import PathRequests
from sidestep.pcep.topology.command import watch
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.values import Complaint, Report, State

TED_KEY = "ted"
_TICK_SECONDS = 0.25
_GOING_UP_SECONDS = 10.0
"""FRR reports a policy as active about 3 s after it has taken it."""


class ActivePce:
    """Joins the parts that command routers and tell the controller, and hands them the news."""

    def __init__(
        self,
        database: LinkStateDatabase,
        policies: Policies,
        listener: Listener,
        save: Save,
        ted_command: str | None,
        has_standbys: bool,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self.programmer = PolicyProgrammer(policies, database)
        self.topology_news = asyncio.Event()
        self._database, self._policies = database, policies
        self._listener, self._save = listener, save
        self._reconcilers = self.programmer.reconcilers
        self._configured = ConfiguredPolicies(database, self._reconcilers, listener, has_standbys)
        self._requests = PathRequests(database, policies, listener)
        self._ted_problem: str | None = None
        self._converging = False
        self._status_news: set[str] = set()
        """Flows' ids, gathered so that a thousand reports do not make a thousand events."""
        self._inactive_since: dict[tuple[str, str], float] = {}
        for flow in listener.configured_flows():
            self._configured.lose(flow.source)
        answering = self._requests.answer(), self._requests.recheck()
        for duty in (self._configured.run(), *answering, self._converge(), self._keep_time()):
            tasks.create_task(duty)
        if ted_command:
            tasks.create_task(watch(ted_command, database, self._learnt, self._note_ted_problem))

    @property
    def is_settled(self) -> bool:
        busy = self._converging or self.topology_news.is_set()
        return not busy and all(x.is_settled for x in self._reconcilers.values())

    def warnings(self) -> Iterator[str]:
        if self._ted_problem:
            yield (
                f"The --ted command gives no topology, so the last one stays in force: "
                f"{self._ted_problem.rstrip('.')}."
            )
        yield from self.programmer.warnings()
        yield from self._requests.warnings()
        since, wanted = time.monotonic() - _GOING_UP_SECONDS, self.programmer.wanted
        late = (x for x, at in self._inactive_since.items() if at < since)
        if stuck := [wanted[head][key].request.id for head, key in late if key in wanted[head]]:
            yield (
                f"The routers have the policies of {some_of(stuck)} and do not activate them. "
                "Their kernels need MPLS: see `show mpls status`. A candidate path also waits "
                "while a preferred one is active."
            )

    def arrived(self, head: HeadEnd) -> None:
        reconciler, wanted = self.programmer.attach(head), self.programmer.wanted[head.name]
        self._configured.greet(head)
        self._requests.miss(head, [x for key, x in wanted.items() if key not in head.reports])
        reconciler.compare([*head.reports, *wanted])
        for key in head.reports:
            self._note_state(head, key)
        if head.peer.requests:
            self.requested(head)
        known = self._policies.network.node_index.get(head.name)
        depth = head.peer.open.label_depth
        if depth and (known is None or self._policies.network.nodes[known].msd != depth):
            self.topology_news.set()

    def left(self, head: HeadEnd) -> None:
        self.programmer.detach(head)
        self._configured.lose(head.name)
        self._requests.forget(head)
        self._inactive_since = {
            x: at for x, at in self._inactive_since.items() if x[0] != head.name
        }
        wanted = self.programmer.wanted[head.name].values()
        self._status_news.update(policy.request.id for policy in wanted)

    def reported(self, head: HeadEnd, key: str | None, report: Report) -> None:
        if key:
            self._configured.note(head.name, [key])
            self._note_state(head, key)
        self._requests.forget(head, report)
        self._reconcilers[head.name].reported(key, report)

    def requested(self, head: HeadEnd) -> None:
        self._configured.expect(head.name, configured.AFTER_REQUEST_SECONDS)
        self._requests.note(head)

    def complained(self, head: HeadEnd, complaint: Complaint) -> None:
        self._configured.note(head.name, self._reconcilers[head.name].complained(complaint))

    def _note_state(self, head: HeadEnd, key: str) -> None:
        report = head.reports.get(key)
        if report and report.delegated and report.state not in (State.UP, State.ACTIVE):
            self._inactive_since.setdefault((head.name, key), time.monotonic())
        else:
            self._inactive_since.pop((head.name, key), None)
        if policy := self.programmer.wanted[head.name].get(key):
            self._status_news.add(policy.request.id)

    def _learnt(self) -> None:
        self._save({TED_KEY: self._database.record()})
        self.topology_news.set()

    def _note_ted_problem(self, problem: str | None) -> None:
        self._ted_problem = problem

    async def _converge(self) -> None:
        while await self.topology_news.wait():
            self.topology_news.clear()
            self._converging = True
            await self._listener.topology_changed()
            # Their labels and affinities may mean something else now.
            for name, reconciler in self._reconcilers.items():
                self._configured.note(name, reconciler.head.reports)
            self._converging = False

    async def _keep_time(self) -> None:
        while await asyncio.sleep(_TICK_SECONDS, True):
            self._listener.status_changed(self._status_news)
            self._status_news = set()
            self._configured.keep_time()
            for reconciler in list(self._reconcilers.values()):
                reconciler.keep_time()

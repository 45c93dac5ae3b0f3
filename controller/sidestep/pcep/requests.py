"""Answers routers' path requests."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from operator import attrgetter

from sidestep.dataplane import Labels, Listener
from sidestep.dataplane.turns import Turn
from sidestep.model import FlowRequest, SidestepError
from sidestep.pcep.constraints import request_of, unmet
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policies import Policies
from sidestep.pcep.policy import Policy
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire import encoding
from sidestep.pcep.wire.errors import CloseReason
from sidestep.pcep.wire.values import Constraints, Report, Request

log = logging.getLogger(__name__)

RECHECK_SECONDS = 2.0
_MOST_REMEMBERED = 100

_TERMS = attrgetter("require_tags", "avoid_tags", "max_delay_ms", "exclude")


class PathRequests:
    """A request names no policy, so its answer reserves nothing. The report that follows does."""

    def __init__(self, database: LinkStateDatabase, policies: Policies, listener: Listener) -> None:
        self._database, self._policies, self._listener = database, policies, listener
        self._asking: dict[HeadEnd, None] = {}
        self._has_requests = asyncio.Event()
        self._missed: dict[str, list[Policy]] = {}
        self._unserved: dict[HeadEnd, dict[tuple[str, Constraints], tuple[Request, str]]] = {}
        """The requests that got no path, each with the reason, by their endpoint and terms."""

    def note(self, head: HeadEnd) -> None:
        self._asking[head] = None
        self._has_requests.set()

    def miss(self, head: HeadEnd, policies: Iterable[Policy]) -> None:
        """A router that has lost these policies' lists may ask for them, and gets the same back."""
        self._missed[head.name] = sorted(policies, key=lambda policy: policy.is_initiated)

    def forget(self, head: HeadEnd, report: Report | None = None) -> None:
        """A request is over once its policy is reported, or its session has ended."""
        if not report:
            self._unserved.pop(head, None)
        elif unserved := self._unserved.get(head):
            for endpoint, terms in list(unserved):
                if (endpoint, terms[:4]) == (report.endpoint, report.constraints[:4]):
                    del unserved[endpoint, terms]

    def warnings(self) -> Iterator[str]:
        for head, unserved in self._unserved.items():
            for request, reason in list(unserved.values())[:1]:
                yield f"Router {head.name} got no path to {request.destination}: {reason}."

    async def answer(self) -> None:
        """One request of each router in turn."""
        while await self._has_requests.wait():
            turn = Turn()
            while self._asking:
                del self._asking[head := next(iter(self._asking))]
                if head.peer.is_synchronised and (waiting := head.peer.requests):
                    self._answer(head, waiting.pop(next(iter(waiting))))
                    self._asking[head] = None
                await turn.pause()
            self._has_requests.clear()

    async def recheck(self) -> None:
        """FRR neither asks again nor reports a policy that got no path, until its next session."""
        while await asyncio.sleep(RECHECK_SECONDS, True):
            turn = Turn()
            for head, unserved in list(self._unserved.items()):
                for request, _ in list(unserved.values()):
                    if head.peer.is_synchronised and not isinstance(self._path(head, request), str):
                        log.info("Router %s may now get a path, in a new session", head.name)
                        head.peer.close(CloseReason.UNEXPLAINED)
                    await turn.pause()

    def _answer(self, head: HeadEnd, request: Request) -> None:
        path, key = self._path(head, request), (request.destination, request.constraints)
        head.peer.send(encoding.reply(request.id, None if isinstance(path, str) else path))
        unserved = self._unserved.setdefault(head, {})
        unserved.pop(key, None)
        if isinstance(path, str) and head.peer.is_router and len(unserved) < _MOST_REMEMBERED:
            unserved[key] = request, path

    def _path(self, head: HeadEnd, asked: Request) -> Labels | str:
        """Or why there is none."""
        tail = self._database.router_with(asked.destination)
        if not tail or tail == head.name:
            return "no other router of the topology has that address"
        if self._database.router_with(asked.source) not in (head.name, None):
            return "it asked for a path that starts at another router"
        network = self._policies.network
        try:
            request = request_of("", head.name, tail, asked.constraints, network)
            if known := self._missed_policy(request, asked.constraints):
                return known.labels
            if not (flow := self._listener.preview(request)).routes:
                return flow.reason or ""
            return next(unmet(asked.constraints, flow, network), "") or self._policies.labels(flow)
        except SidestepError as error:
            return str(error)

    def _missed_policy(self, request: FlowRequest, constraints: Constraints) -> Policy | None:
        for policy in (missed := self._missed.get(request.source, [])):
            known = policy.request
            if (
                known.destination == request.destination
                and policy.has_rate(constraints)
                and (
                    _TERMS(known) == _TERMS(request)
                    or (policy.is_initiated and not any(_TERMS(request)))
                )
            ):
                missed.remove(policy)
                return self._policies.by_flow.get(known.id)
        return None

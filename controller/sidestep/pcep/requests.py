"""Answers routers' path requests."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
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
from sidestep.pcep.wire.values import Request

_TERMS = attrgetter("require_tags", "avoid_tags", "max_delay_ms", "exclude")


class PathRequests:
    """A request names no policy, so its answer reserves nothing. The report that follows does."""

    def __init__(self, database: LinkStateDatabase, policies: Policies, listener: Listener) -> None:
        self._database, self._policies, self._listener = database, policies, listener
        self._asking: dict[HeadEnd, None] = {}
        self._has_requests = asyncio.Event()
        self._missed: dict[str, list[Policy]] = {}

    def note(self, head: HeadEnd) -> None:
        self._asking[head] = None
        self._has_requests.set()

    def miss(self, head: HeadEnd, policies: Iterable[Policy]) -> None:
        """A router that has lost these policies' lists may ask for them, and gets the same back."""
        self._missed[head.name] = sorted(policies, key=lambda policy: policy.is_initiated)

    async def run(self) -> None:
        """One request of each router in turn."""
        while await self._has_requests.wait():
            turn = Turn()
            while self._asking:
                del self._asking[head := next(iter(self._asking))]
                if head.peer.is_synchronised and (waiting := head.peer.requests):
                    request = waiting.pop(next(iter(waiting)))
                    head.peer.send(encoding.reply(request.id, self._labels(head.name, request)))
                    self._asking[head] = None
                await turn.pause()
            self._has_requests.clear()

    def _labels(self, head: str, asked: Request) -> Labels | None:
        tail = self._database.router_with(asked.destination)
        if not tail or tail == head or self._database.router_with(asked.source) not in (head, None):
            return None
        network = self._policies.network
        with suppress(SidestepError):
            request = request_of("", head, tail, asked.constraints, network)
            if known := self._missed_policy(request):
                return known.labels
            flow = self._listener.preview(request)
            if flow.routes and not any(unmet(asked.constraints, flow, network)):
                return self._policies.labels(flow)
        return None

    def _missed_policy(self, request: FlowRequest) -> Policy | None:
        for policy in (missed := self._missed.get(request.source, [])):
            known = policy.request
            if (
                known.destination == request.destination
                and abs(known.rate_mbps - request.rate_mbps) <= request.rate_mbps * 1e-6
                and (
                    _TERMS(known) == _TERMS(request)
                    or (policy.is_initiated and not any(_TERMS(request)))
                )
            ):
                missed.remove(policy)
                return self._policies.by_flow.get(known.id)
        return None

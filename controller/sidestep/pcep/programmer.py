"""Puts the encoded policies on their routers, and says which the routers have taken."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial

from sidestep.dataplane import Claim, Labels, Outcome
from sidestep.model import InputError, Segment, SidestepError
from sidestep.model.wording import some_of
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policies import Policies
from sidestep.pcep.policy import Policy
from sidestep.pcep.reconciler import Reconciler
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.values import Report

NO_SESSION = "has no PCEP session with this controller"


class _Installation:
    """Waits for a number of policies to settle."""

    def __init__(self, count: int) -> None:
        self.outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._left, self._deferred = count + 1, dict[str, str]()
        self.settle("", None)

    def settle(self, flow_id: str, cause: str | None) -> None:
        self._left -= 1
        if cause:
            self._deferred[flow_id] = cause
        if not self._left:
            self.outcome.set_result(Outcome({}, deferred=self._deferred))


class PolicyProgrammer:
    """The `Programmer` of routers. A policy stays wanted until its router has it."""

    def __init__(self, policies: Policies, database: LinkStateDatabase) -> None:
        self.reconcilers: dict[str, Reconciler] = {}
        self.wanted: dict[str, dict[str, Policy]] = defaultdict(dict)
        """By router and key. What is only encoded may not be stored yet, and is not sent."""
        self._policies, self._database = policies, database
        self._installed: dict[str, Policy] = {}
        self._waiting: dict[str, dict[str, list[tuple[_Installation, str]]]] = defaultdict(dict)
        self.install(list(policies.by_flow))

    def install(
        self, flow_ids: Collection[str], *, confirm: bool = True
    ) -> asyncio.Future[Outcome]:
        touched: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for flow_id in flow_ids:
            old, new = self._installed.pop(flow_id, None), self._policies.by_flow.get(flow_id)
            if old and self.wanted[old.head].get(old.key) is old:
                del self.wanted[old.head][old.key]
            if new:
                self._installed[flow_id] = self.wanted[new.head][new.key] = new
            for head, key in {x[:2] for x in (old, new) if x}:
                touched[head].append((key, flow_id))
        installation = _Installation(sum(map(len, touched.values())))
        for head, changes in touched.items():
            for key, flow_id in changes:
                self._waiting[head].setdefault(key, []).append((installation, flow_id))
            if reconciler := self.reconcilers.get(head):
                reconciler.compare(key for key, _ in changes)
            else:
                self._give_up_on(head)
        return asyncio.shield(installation.outcome)

    def attach(self, head: HeadEnd) -> Reconciler:
        """Nothing is compared yet."""
        fallback, settled = partial(self._fallback, head.name), partial(self._settled, head.name)
        self.reconcilers[head.name] = Reconciler(head, self.wanted[head.name], fallback, settled)
        return self.reconcilers[head.name]

    def detach(self, head: HeadEnd) -> None:
        del self.reconcilers[head.name]
        self._give_up_on(head.name)

    def refusal(self, policy: Policy) -> str | None:
        reconciler = self.reconcilers.get(policy.head)
        refusal = reconciler.refusals.get(policy.key) if reconciler else None
        return f"router {policy.head} {refusal.cause}" if refusal else None

    def warnings(self) -> Iterator[str]:
        if away := [x for x, wanted in self.wanted.items() if wanted and x not in self.reconcilers]:
            yield (
                f"There is no PCEP session with {some_of(away)}, so the policies there cannot "
                "change. Look at `show sr-te pcep session` on the router, and at --pcep-peers."
            )
        for name, reconciler in self.reconcilers.items():
            for key, refusal in list(reconciler.refusals.items())[:1]:
                what = f"Flow {refusal.wanted.request.id}" if refusal.wanted else f"Policy {key}"
                yield f"{what} is not as wanted: router {name} {refusal.cause}."

    @asynccontextmanager
    async def changing_network(self) -> AsyncIterator[None]:
        """The routers' IGP sees to plain forwarding."""
        yield

    async def retry(self) -> dict[str, str]:
        return {}

    async def wait_for(self, flow_ids: Collection[str]) -> None:
        """A router may take two minutes to come back, which no request should wait for."""

    async def wait_for_all(self) -> bool:
        return True

    async def find_host(self, address: str) -> None:
        """Routers report no hosts."""

    def forget_host(self, address: str) -> bool:
        return False

    async def count(self, claims: Sequence[Claim]) -> list[float]:
        return [0.0] * len(claims)

    async def traffic(self) -> Mapping[tuple[str, str], float]:
        raise InputError("routers count their links and nothing finer, so look at the links' load")

    def _fallback(self, head: str, report: Report) -> Labels | None:
        """The shortest paths. The old list may be broken, and FRR goes on using an emptied one."""
        if tail := self._database.router_with(report.endpoint or ""):
            with suppress(SidestepError):
                return self._database.labels(head, [Segment(node=tail)])
        return None

    def _settled(self, head: str, key: str, cause: str | None) -> None:
        for installation, flow_id in self._waiting[head].pop(key, ()):
            installation.settle(flow_id, cause and f"router {head} {cause}")

    def _give_up_on(self, head: str) -> None:
        for key in list(self._waiting[head]):
            self._settled(head, key, NO_SESSION)

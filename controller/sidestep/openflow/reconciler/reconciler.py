"""Brings the switches to the wanted entries, making before breaking.

Install, reroute, reconnect and restart are all this one mechanism. Each entry is wanted by one
or more owners. A change names the owners that it concerns, and costs what differs for them,
however much else is installed. Changes of different flows run side by side.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Coroutine, Hashable, Iterable, Mapping
from itertools import count
from typing import Any, NamedTuple, TypeVar

from sidestep.dataplane.turns import Turn
from sidestep.openflow.reconciler.claims import Claims
from sidestep.openflow.reconciler.switch_tables import SwitchTables
from sidestep.openflow.rules.entries import Amendment, Owner, Slot, Stage, Wanted
from sidestep.openflow.wire.channel import Channel, answered

DRAIN_SECONDS = 0.5
"""How long an entry outlives its last owner, for the packets that are already on their way."""

Result = TypeVar("Result")


class Failure(NamedTuple):
    """A switch that lacks an entry, and why."""

    dpid: int
    cause: str


class Applied(NamedTuple):
    """What became of a change."""

    failures: dict[Owner, Failure]
    drained: asyncio.Future[None] | None
    """Done once the entries that were given up are gone too."""


class Reconciler:
    """The wanted entries of all switches, and the changes that are on their way to them."""

    def __init__(self, tasks: asyncio.TaskGroup) -> None:
        self.switches: dict[int, SwitchTables] = {}
        self._tasks = tasks
        self._claims = Claims()
        self._latest: dict[Owner, asyncio.Event] = {}
        self._fabric_made, self._fabric_done = asyncio.Event(), asyncio.Event()
        self._fabric_made.set()
        self._fabric_done.set()
        self._drains = count()
        self._under_way = 0

    @property
    def settled(self) -> bool:
        """Whether the connected switches have confirmed all that is wanted, and hold no more."""
        return not self._under_way and all(tables.settled for tables in self.switches.values())

    @property
    def refusals(self) -> dict[Slot, Failure]:
        return {
            (dpid, key): Failure(dpid, f"refused a rule: {refusal}")
            for dpid, tables in self.switches.items()
            for key, refusal in tables.refusals.items()
        }

    def assume(self, owner: Owner, wanted: Wanted) -> None:
        """Make the owner hold these entries, for switches that are about to be attached."""
        for slot in self._claims.held_by(owner).keys() - wanted.keys():
            self._claims.release(owner, slot)
        for slot, placed in wanted.items():
            self._claims.claim(owner, slot, placed)

    async def attach(self, tables: SwitchTables) -> None:
        """Send a switch what it lacks. What it holds in excess stays until `tables.sweep`."""
        dpid = tables.channel.dpid
        self.switches[dpid] = tables
        await self._counted(self._send({dpid: self._claims.keys_on(dpid)}, wait_for={dpid}))

    def detach(self, channel: Channel) -> None:
        if (tables := self.switches.get(channel.dpid)) and tables.channel is channel:
            del self.switches[channel.dpid]

    async def retry_refused(self) -> dict[Owner, Failure]:
        """Send again what switches have refused, and return the owners that still lack it."""
        # A change under way has yet to hear of its own refusals.
        slots = [x for x in self.refusals if self._latest.keys().isdisjoint(self._claims.owners(x))]
        if slots:
            await self._counted(self._send(_by_switch(slots)))
        return {
            owner: Failure(slot[0], cause)
            for slot in slots
            if (cause := self._missing(slot))
            for owner in self._claims.owners(slot)
        }

    def apply(
        self, change: Mapping[Owner, Wanted], *, confirm: bool = False
    ) -> asyncio.Future[Applied]:
        """Make each owner hold exactly its entries, after any earlier change of it or the fabric.

        With `confirm`, an owner stops at its first failure, and keeps what it held and what it got
        so far until it is applied again. Otherwise it goes on past a stalled or absent switch.
        """
        earlier = {self._latest[owner] for owner in change if owner in self._latest}
        earlier.add(self._fabric_made)
        finished = asyncio.Event()
        self._latest.update(dict.fromkeys(change, finished))

        async def run() -> Applied:
            try:
                for event in earlier:
                    await event.wait()
                failures = await self._make(change, confirm)
                kept = {owner: wanted for owner, wanted in change.items() if owner not in failures}
                return Applied(failures, await self._break(kept))
            finally:
                finished.set()
                for owner in change:
                    if self._latest.get(owner) is finished:
                        del self._latest[owner]

        return self._counted(run())

    def apply_fabric(
        self, changes: Iterable[tuple[Owner, Wanted]], may_break: asyncio.Event | None = None
    ) -> asyncio.Future[None]:
        """Change what all flows rely on. Every later change waits until the new entries are made.

        What is given up stays until `may_break` is set.
        """
        earlier = {x for owner, x in self._latest.items() if owner.kind == "host"}
        earlier.add(self._fabric_done)
        made, done = self._fabric_made, self._fabric_done = asyncio.Event(), asyncio.Event()

        async def run() -> None:
            for event in earlier:
                await event.wait()
            change, turn = {}, Turn()
            for owner, wanted in changes:
                change[owner] = wanted
                await turn.pause()
            await self._make(change, confirm=False)
            # Taken now, since a host's later change may give it other entries.
            unwanted = await self._unwanted(change)
            made.set()
            if may_break:
                await may_break.wait()
            await self._release(unwanted)
            done.set()

        return self._counted(run())

    async def _make(self, change: Mapping[Owner, Wanted], confirm: bool) -> dict[Owner, Failure]:
        """Send a change's new entries, stage by stage. Returns the owners that failed."""
        stages: dict[int, dict[int, list[tuple[Owner, Slot]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        turn = Turn()
        for owner, wanted in change.items():
            held = self._claims.held_by(owner)
            for slot, (entry, stage) in wanted.items():
                if confirm or slot not in held or held[slot][0] != entry:
                    stages[stage][slot[0]].append((owner, slot))
            await turn.pause()
        failures: dict[Owner, Failure] = {}
        for stage in sorted(stages):
            switches, barriers = stages.pop(stage), {}
            for dpid, claims in switches.items():
                if failures:
                    claims[:] = [claim for claim in claims if claim[0] not in failures]
                update = {}
                for owner, slot in claims:
                    self._claims.claim(owner, slot, placed := change[owner][slot])
                    update[slot[1]] = placed[0]
                if (tables := self.switches.get(dpid)) and (barrier := tables.update(update)):
                    barriers[barrier] = tables.channel
                await turn.pause()
            await answered(barriers, wait_for=switches if confirm else ())
            for claims in switches.values() if confirm else ():
                for owner, slot in claims:
                    if cause := self._missing(slot):
                        failures[owner] = Failure(slot[0], cause)
        return failures

    async def _break(self, change: Mapping[Owner, Wanted]) -> asyncio.Future[None] | None:
        return await self._release(await self._unwanted(change))

    async def _unwanted(self, change: Mapping[Owner, Wanted]) -> dict[Owner, Wanted]:
        unwanted, turn = {}, Turn()
        for owner, wanted in change.items():
            held = self._claims.held_by(owner)
            if isinstance(wanted, Amendment):
                slots = wanted.given_up
            else:
                slots = [slot for slot in held if slot not in wanted]
            if slots:
                unwanted[owner] = Wanted({slot: held[slot] for slot in slots if slot in held})
            await turn.pause()
        return unwanted

    async def _release(self, unwanted: Mapping[Owner, Wanted]) -> asyncio.Future[None] | None:
        """Give entries up. Ingress entries go at once, and the rest after `DRAIN_SECONDS`."""
        draining, released, turn = Owner("draining", next(self._drains)), [], Turn()
        for owner, entries in unwanted.items():
            for slot, placed in entries.items():
                if self._claims.held_by(owner).get(slot) is placed:
                    if placed[1] < Stage.INGRESS and len(self._claims.owners(slot)) == 1:
                        self._claims.claim(draining, slot, placed)
                    self._claims.release(owner, slot)
                    released.append(slot)
            await turn.pause()
        await self._send(_by_switch(released))
        return self._counted(self._drain(draining)) if self._claims.held_by(draining) else None

    async def _drain(self, draining: Owner) -> None:
        await asyncio.sleep(DRAIN_SECONDS)
        stages: dict[int, list[Slot]] = defaultdict(list)
        for slot, (_, stage) in self._claims.held_by(draining).items():
            stages[max(stage, Stage.BINDING)].append(slot)
        # A flow's hops go from the ingress on, or one could send a packet back to another.
        for _, slots in sorted(stages.items(), reverse=True):
            for slot in slots:
                self._claims.release(draining, slot)
            await self._send(_by_switch(slots))

    async def _send(
        self, keys: Mapping[int, Iterable[Hashable]], wait_for: Collection[int] = ()
    ) -> None:
        """Bring these slots, by dpid, to whatever is claimed for them now."""
        barriers, turn = {}, Turn()
        for dpid, on_switch in keys.items():
            if tables := self.switches.get(dpid):
                if barrier := tables.update({x: self._claims.entry((dpid, x)) for x in on_switch}):
                    barriers[barrier] = tables.channel
                await turn.pause()
        await answered(barriers, wait_for)

    def _missing(self, slot: Slot) -> str | None:
        dpid, key = slot
        if not (tables := self.switches.get(dpid)):
            return "is not connected"
        refusal = tables.refusals.get(key) if tables.refusals else None
        return refusal and f"refused a rule: {refusal}"

    def _counted(self, work: Coroutine[Any, Any, Result]) -> asyncio.Future[Result]:
        """Run it to its end, whoever stops waiting. Until then nothing is settled."""

        def ended(_task: object) -> None:
            self._under_way -= 1

        self._under_way += 1
        task = self._tasks.create_task(work)
        task.add_done_callback(ended)
        return asyncio.shield(task)


def _by_switch(slots: Iterable[Slot]) -> dict[int, list[Hashable]]:
    keys: dict[int, list[Hashable]] = defaultdict(list)
    for dpid, key in slots:
        keys[dpid].append(key)
    return keys

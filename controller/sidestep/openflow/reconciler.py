"""Brings the switches to the wanted entries, making before breaking.

Install, reroute, reconnect and restart are all this one mechanism. Each entry is wanted by one
or more owners. A change names the owners that it concerns, and costs what they hold, however much
else is installed. Changes of different flows run side by side.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from itertools import count
from typing import NamedTuple

from sidestep.openflow.channel import Channel
from sidestep.openflow.entries import Entry, Slot, Stage, Wanted
from sidestep.openflow.switch_tables import SwitchTables

DRAIN_SECONDS = 0.5
"""How long an entry outlives its last owner, for the packets that are already on their way."""

_PATIENCE_SECONDS = 0.25


class Owner(NamedTuple):
    kind: str
    name: Hashable = ""


FABRIC = Owner("fabric")
"""Owns what all flows rely on, so their changes wait for its changes."""


class Failure(NamedTuple):
    dpid: int
    cause: str


class Outcome(NamedTuple):
    failures: dict[Owner, Failure]
    drained: asyncio.Future[None] | None
    """Done once the entries that were given up are gone too."""


class Reconciler:
    def __init__(self, tasks: asyncio.TaskGroup) -> None:
        self.switches: dict[int, SwitchTables] = {}
        self._tasks = tasks
        self._owned: dict[Owner, Wanted] = {}
        self._claims: dict[int, dict[Hashable, dict[Owner, Entry]]] = defaultdict(dict)
        self._latest: dict[Owner, asyncio.Event] = {}
        self._fabric_in_place = asyncio.Event()
        self._fabric_in_place.set()
        self._drains = count()
        self._under_way = 0

    @property
    def settled(self) -> bool:
        """Whether the connected switches have confirmed all that is wanted, and hold no more."""
        differs = any(tables.has_leftovers or tables.refusals for tables in self.switches.values())
        return not (self._under_way or differs)

    @property
    def refusals(self) -> dict[Slot, Failure]:
        return {
            (dpid, key): Failure(dpid, f"refused a rule: {refusal}")
            for dpid, tables in self.switches.items()
            for key, refusal in tables.refusals.items()
        }

    @property
    def changing_fabric(self) -> bool:
        return not self._fabric_in_place.is_set()

    def assume(self, wanted: Mapping[Owner, Wanted]) -> None:
        """Take what was wanted before a restart as the starting point. No switch is attached."""
        for owner, entries in wanted.items():
            for slot, placed in entries.items():
                self._claim(owner, slot, placed)

    async def attach(self, tables: SwitchTables) -> None:
        """Send a switch what it lacks. What it holds in excess stays until `tables.sweep`."""
        dpid = tables.channel.dpid
        self.switches[dpid] = tables
        await self._resend([(dpid, key) for key in self._claims[dpid]], wait_for={dpid})

    async def retry_refused(self) -> dict[Owner, Failure]:
        """Send again what switches have refused, and return the owners that still lack it."""
        slots = [
            (dpid, key)
            for dpid, key in self.refusals
            # A change under way has yet to hear of its own refusals.
            if self._latest.keys().isdisjoint(self._claims[dpid].get(key, ()))
        ]
        await self._resend(slots)
        return {
            owner: Failure(dpid, cause)
            for dpid, key in slots
            if (cause := self._missing((dpid, key)))
            for owner in self._claims[dpid].get(key, ())
        }

    def detach(self, channel: Channel) -> None:
        if (tables := self.switches.get(channel.dpid)) and tables.channel is channel:
            del self.switches[channel.dpid]

    def apply(
        self, change: Mapping[Owner, Wanted], confirm: Collection[Owner] = ()
    ) -> asyncio.Future[Outcome]:
        """Make each owner hold exactly its entries, after any earlier change of the same owner.

        An owner in `confirm` stops at its first failure, and keeps what it held and what it got so
        far until it is applied again. The others go on past a switch that is stalled or absent.
        """
        earlier = {self._latest[owner] for owner in change if owner in self._latest}
        finished, fabric_in_place = asyncio.Event(), asyncio.Event()
        self._latest.update(dict.fromkeys(change, finished))
        earlier.add(self._fabric_in_place)
        if FABRIC in change:
            self._fabric_in_place = fabric_in_place
        self._under_way += 1

        async def run() -> Outcome:
            try:
                for event in earlier:
                    await event.wait()
                failures = await self._make(change, confirm, fabric_in_place)
                kept = {owner: wanted for owner, wanted in change.items() if owner not in failures}
                return Outcome(failures, await self._break(kept))
            finally:
                self._under_way -= 1
                finished.set()
                fabric_in_place.set()
                for owner in change:
                    if self._latest.get(owner) is finished:
                        del self._latest[owner]

        return asyncio.shield(self._tasks.create_task(run()))

    async def _make(
        self,
        change: Mapping[Owner, Wanted],
        confirm: Collection[Owner],
        fabric_in_place: asyncio.Event,
    ) -> dict[Owner, Failure]:
        stages: dict[int, list[tuple[Owner, Slot]]] = defaultdict(list)
        for owner, wanted in change.items():
            held = self._owned.get(owner, Wanted())
            for slot, (entry, stage) in wanted.items():
                if slot not in held or held[slot][0] != entry or owner in confirm:
                    stages[stage].append((owner, slot))
        failures: dict[Owner, Failure] = {}
        for stage, claims in sorted(stages.items()):
            if stage >= Stage.BINDING:
                fabric_in_place.set()
            claims = [(owner, slot) for owner, slot in claims if owner not in failures]
            for owner, slot in claims:
                self._claim(owner, slot, change[owner][slot])
            needed = [(owner, slot) for owner, slot in claims if owner in confirm]
            await self._send([slot for _, slot in claims], {dpid for _, (dpid, _) in needed})
            for owner, slot in needed:
                if cause := self._missing(slot):
                    failures[owner] = Failure(slot[0], cause)
        return failures

    async def _break(self, change: Mapping[Owner, Wanted]) -> asyncio.Future[None] | None:
        draining = Owner("draining", next(self._drains))
        released = []
        for owner, wanted in change.items():
            held = self._owned.get(owner, Wanted())
            for slot in [slot for slot in held if slot not in wanted]:
                if held[slot][1] < Stage.INGRESS and len(self._claims[slot[0]][slot[1]]) == 1:
                    self._claim(draining, slot, held[slot])
                self._release(owner, slot)
                released.append(slot)
        await self._send(released)
        if draining not in self._owned:
            return None
        self._under_way += 1
        return self._tasks.create_task(self._drain(draining))

    async def _drain(self, draining: Owner) -> None:
        try:
            await asyncio.sleep(DRAIN_SECONDS)
            slots = list(self._owned[draining])
            for slot in slots:
                self._release(draining, slot)
            await self._send(slots)
        finally:
            self._under_way -= 1

    async def _resend(self, slots: Iterable[Slot], wait_for: Iterable[int] = ()) -> None:
        self._under_way += 1
        try:
            await self._send(slots, wait_for)
        finally:
            self._under_way -= 1

    async def _send(self, slots: Iterable[Slot], wait_for: Iterable[int] = ()) -> None:
        """Update these slots. A stalled switch is waited for only if it is in `wait_for`."""
        updates: dict[int, dict[Hashable, Entry | None]] = defaultdict(dict)
        for dpid, key in slots:
            if dpid in self.switches:
                claims = self._claims[dpid].get(key)
                updates[dpid][key] = next(reversed(claims.values())) if claims else None
        barriers = {
            barrier: self.switches[dpid].channel
            for dpid, update in updates.items()
            if (barrier := self.switches[dpid].update(update))
        }
        while waiting := [
            barrier
            for barrier, channel in barriers.items()
            if not barrier.done() and (channel.dpid in wait_for or not channel.stalled)
        ]:
            await asyncio.wait(waiting, timeout=_PATIENCE_SECONDS)

    def _missing(self, slot: Slot) -> str | None:
        dpid, key = slot
        if dpid not in self.switches:
            return "is not connected"
        refusal = self.switches[dpid].refusals.get(key)
        return refusal and f"refused a rule: {refusal}"

    def _claim(self, owner: Owner, slot: Slot, placed: tuple[Entry, int]) -> None:
        """Of several claims to a slot, the one made last holds."""
        self._owned.setdefault(owner, Wanted())[slot] = placed
        claims = self._claims[slot[0]].setdefault(slot[1], {})
        claims.pop(owner, None)
        claims[owner] = placed[0]

    def _release(self, owner: Owner, slot: Slot) -> None:
        dpid, key = slot
        del self._owned[owner][slot], self._claims[dpid][key][owner]
        if not self._owned[owner]:
            del self._owned[owner]
        if not self._claims[dpid][key]:
            del self._claims[dpid][key]
            if dpid in self.switches:
                self.switches[dpid].refusals.pop(key, None)

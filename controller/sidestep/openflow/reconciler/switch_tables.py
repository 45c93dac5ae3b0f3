"""What one connected switch holds, and the messages that change it."""

import asyncio
from collections.abc import Hashable, Iterable, Mapping
from itertools import groupby
from operator import itemgetter

from sidestep.openflow.rules.entries import Entry, Group, Meter, Rule
from sidestep.openflow.rules.pipeline import GROUPS
from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.channel import Channel
from sidestep.openflow.wire.messages import Message

_MESSAGES_PER_BARRIER = 500

Held = int | Group | Meter
"""A rule is remembered by its cookie alone."""

Step = tuple[int, Hashable, Message]
"""A rank, the key that changes, and the message. What is referred to comes first and goes last."""

_RULE_ADDED, _RULE_DELETED, _REST_DELETED = 10, 11, 20


class SwitchTables:
    """Our entries on one switch, as they will be once it has dealt with all that was sent."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.refusals: dict[Hashable, str] = {}
        """Each stands until the switch has confirmed another attempt, or none is needed."""
        self._held: dict[Hashable, Held] = {}
        self._chained: set[int] = set()
        """The groups that other groups refer to."""
        self._unconfirmed: dict[int, tuple[Hashable, Held | None]] = {}
        self._confirmation: asyncio.Future[bytes] | None = None
        # Ours, but found on the switch and not claimed by any wanted entry yet.
        self._found_rules: set[int] = set()
        self._found: dict[tuple[str, int], bytes] = {}
        self._overwritten: set[Hashable] = set()
        channel.on_refusal = self._refused

    @classmethod
    async def read(cls, channel: Channel) -> "SwitchTables":
        """Ask the switch what it holds of ours. Other applications' entries stay unseen."""
        tables = cls(channel)
        tables._found_rules = set(replies.rule_counts(await channel.ask(messages.read_rules())))
        kinds = [
            ("group", messages.READ_GROUPS, GROUPS),
            ("meter", messages.READ_METERS, channel.meters),
        ]
        for kind, request, ours in kinds if channel.meters else kinds[:1]:
            for number, definition in replies.definitions(await channel.ask(request)).items():
                if number in ours:
                    tables._found[kind, number] = definition
        return tables

    @property
    def has_leftovers(self) -> bool:
        """Whether the switch was found with entries of ours that nobody has claimed since."""
        return bool(self._found_rules or self._found)

    @property
    def settled(self) -> bool:
        """Whether the switch has confirmed all that it was sent, and holds no more."""
        return not (self._unconfirmed or self.refusals or self.has_leftovers)

    def holds(self, cookie: int) -> bool:
        return cookie in self._held.values()

    async def has_lost_groups(self) -> bool:
        """Whether a chained group is gone.

        A switch reports a deleted group only through the rules that use it, and these have none.
        """
        if not self._chained or self._unconfirmed:
            return False
        expected = set(self._chained)
        found = replies.definitions(await self.channel.ask(messages.READ_GROUPS))
        return not expected <= found.keys()

    def update(self, wanted: Mapping[Hashable, Entry | None]) -> asyncio.Future[bytes] | None:
        """Send what differs. Returns the barrier that confirms it, unless all is confirmed."""
        steps, earlier = [], {}
        for key, entry in wanted.items():
            held = self._held.get(key)
            if step := self._step(key, entry, held):
                earlier[key] = held
                steps.append(step)
        if self.refusals:  # Whatever needs no message, or is not wanted, is refused no longer.
            for key in wanted.keys() - earlier.keys():
                self.refusals.pop(key, None)
        return self._send(steps, earlier)

    def sweep(self) -> asyncio.Future[bytes] | None:
        """Delete what was found on the switch and is still not wanted."""
        steps: list[Step] = [
            (_RULE_DELETED, None, messages.delete_rule(x)) for x in self._found_rules
        ]
        steps += [(_REST_DELETED, None, messages.delete(*found)) for found in self._found]
        self._found_rules, self._found, self._overwritten = set(), {}, set()
        return self._send(steps, {})

    def _step(self, key: Hashable, entry: Entry | None, held: Held | None) -> Step | None:
        """Note `entry` as held. Returns the message for that, unless the switch has it already."""
        if isinstance(entry, Rule):
            cookie, message = messages.add_rule(entry)
            self._held[key] = cookie
            intact = cookie == held or (self._found_rules and self._was_found(key, cookie))
            return None if intact else (_RULE_ADDED, key, message)
        if entry == held:
            return None
        self._hold(key, entry)
        if entry is not None:
            found = self._found.pop((_kind(entry), entry.id), None)
            message = messages.write(entry, exists=held is not None or found is not None)
            return None if message.body[2:] == found else (_level(entry), key, message)
        if isinstance(held, Group | Meter):
            return _REST_DELETED - _level(held), key, messages.delete(_kind(held), held.id)
        return _RULE_DELETED, key, messages.delete_rule(held or 0)

    def _was_found(self, key: Hashable, cookie: int) -> bool:
        intact = cookie in self._found_rules and key not in self._overwritten
        self._found_rules.discard(cookie)
        self._overwritten.add(key)
        if not self._found_rules:
            self._found_rules, self._overwritten = set(), set()  # An emptied set keeps its size.
        return intact

    def _hold(self, key: Hashable, held: Held | None) -> None:
        if isinstance(earlier := self._held.pop(key, None), Group):
            self._chained.discard(earlier.id)
        if held is not None:
            self._held[key] = held
        if isinstance(held, Group) and held.kind == "push":
            self._chained.add(held.id)

    def _send(
        self, steps: list[Step], earlier: Mapping[Hashable, Held | None]
    ) -> asyncio.Future[bytes] | None:
        if not steps:
            return self._confirmation if self._unconfirmed else None
        batch = list(_with_barriers(steps))
        # One write, so that a switch deals with the change and its barrier in one turn of its loop.
        xids = self.channel.next_xids(len(batch))
        for xid, (key, _) in zip(xids, batch, strict=True):
            self._unconfirmed[xid] = key, earlier.get(key)

        def confirmed(_barrier: object) -> None:
            for xid in xids:
                key, _ = self._unconfirmed.pop(xid)
                if self.refusals:
                    self.refusals.pop(key, None)
            if not self._unconfirmed:
                self._unconfirmed = {}  # An emptied dict keeps its size.

        self._confirmation = self.channel.ask(messages.BARRIER, after=[x for _, x in batch])
        self._confirmation.add_done_callback(confirmed)
        return self._confirmation

    def _refused(self, xid: int, complaint: str) -> None:
        key, held = self._unconfirmed.get(xid, (None, None))
        if key is not None:
            self.refusals[key] = complaint
            self._unconfirmed[xid] = None, None
            self._hold(key, held)


def _level(entry: Group | Meter) -> int:
    return entry.level if isinstance(entry, Group) else 0


def _kind(entry: Group | Meter) -> str:
    return "group" if isinstance(entry, Group) else "meter"


def _with_barriers(steps: list[Step]) -> Iterable[tuple[Hashable, Message]]:
    """The steps in order of rank, with barriers between ranks, or a switch might reorder them."""
    for position, (_, rank) in enumerate(groupby(sorted(steps, key=itemgetter(0)), itemgetter(0))):
        for number, (_, key, message) in enumerate(rank):
            if (position or number) and number % _MESSAGES_PER_BARRIER == 0:
                yield None, messages.BARRIER
            yield key, message

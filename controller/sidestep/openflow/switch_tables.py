"""What one connected switch holds, and the messages that change it."""

import asyncio
from collections.abc import Hashable, Iterable, Mapping
from itertools import groupby

from sidestep.openflow import messages, replies
from sidestep.openflow.channel import Channel
from sidestep.openflow.entries import Entry, Group, Meter, Rule
from sidestep.openflow.messages import Message
from sidestep.openflow.pipeline import GROUPS, METERS

_MESSAGES_PER_BARRIER = 500

Step = tuple[int, Hashable, Message]
"""A rank, the key that changes, and the message. What is referred to comes first and goes last."""

_RULE_ADDED, _RULE_DELETED, _REST_DELETED = 10, 11, 20


class SwitchTables:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.entries: dict[Hashable, Entry] = {}
        """What the switch holds once it has dealt with all that was sent."""
        self.refusals: dict[Hashable, str] = {}
        """Each stands until the switch has confirmed another attempt, or none is needed."""
        self.cookies: set[int] = set()
        self._unconfirmed: dict[int, tuple[Hashable, Entry | None]] = {}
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
        kinds = [("group", messages.READ_GROUPS, GROUPS), ("meter", messages.READ_METERS, METERS)]
        for kind, request, ours in kinds if channel.has_meters else kinds[:1]:
            for number, definition in replies.definitions(await channel.ask(request)).items():
                if number in ours:
                    tables._found[kind, number] = definition
        return tables

    @property
    def has_leftovers(self) -> bool:
        return bool(self._found_rules or self._found)

    def update(self, wanted: Mapping[Hashable, Entry | None]) -> asyncio.Future[bytes] | None:
        """Send what differs. Returns the barrier that confirms it, unless all is confirmed."""
        steps, earlier = [], {}
        for key, entry in wanted.items():
            held = self.entries.get(key)
            if entry == held:
                continue
            earlier[key] = held
            cookie = self._hold(key, entry)
            if entry is None and held is not None:
                steps.append(_removal(held))
            elif entry is not None and (step := self._addition(entry, cookie, held is not None)):
                steps.append(step)
        for key in wanted.keys() - {key for _, key, _ in steps} if self.refusals else ():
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

    def _addition(self, entry: Entry, cookie: int, exists: bool) -> Step | None:
        """The message that writes `entry`, or None if the switch was found to have it."""
        if isinstance(entry, Rule):
            intact = cookie in self._found_rules and entry.key not in self._overwritten
            self._found_rules.discard(cookie)
            if self._found_rules:
                self._overwritten.add(entry.key)
            return None if intact else (_RULE_ADDED, entry.key, messages.add_rule(entry, cookie))
        found = self._found.pop((_kind(entry), entry.id), None)
        message = messages.write(entry, exists=exists or found is not None)
        return None if message.body[2:] == found else (_level(entry), entry.key, message)

    def _hold(self, key: Hashable, entry: Entry | None) -> int:
        held = self.entries.pop(key, None)
        if isinstance(held, Rule):
            self.cookies.discard(messages.cookie_of(held))
        if entry is not None:
            self.entries[key] = entry
        if not isinstance(entry, Rule):
            return 0
        self.cookies.add(cookie := messages.cookie_of(entry))
        return cookie

    def _send(
        self, steps: list[Step], earlier: Mapping[Hashable, Entry | None]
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
                self.refusals.pop(key, None)

        self._confirmation = self.channel.ask(messages.BARRIER, after=[x for _, x in batch])
        self._confirmation.add_done_callback(confirmed)
        return self._confirmation

    def _refused(self, xid: int, complaint: str) -> None:
        key, held = self._unconfirmed.get(xid, (None, None))
        if key is not None:
            self.refusals[key] = complaint
            self._unconfirmed[xid] = None, None
            self._hold(key, held)


def _removal(entry: Entry) -> Step:
    if isinstance(entry, Rule):
        return _RULE_DELETED, entry.key, messages.delete_rule(messages.cookie_of(entry))
    return _REST_DELETED - _level(entry), entry.key, messages.delete(_kind(entry), entry.id)


def _level(entry: Group | Meter) -> int:
    return entry.level if isinstance(entry, Group) else 0


def _kind(entry: Group | Meter) -> str:
    return "group" if isinstance(entry, Group) else "meter"


def _with_barriers(steps: list[Step]) -> Iterable[tuple[Hashable, Message]]:
    """A switch may reorder messages between barriers, so one separates the ranks."""
    ranks = groupby(sorted(steps, key=lambda step: step[0]), key=lambda step: step[0])
    for position, (_, rank) in enumerate(ranks):
        for number, (_, key, message) in enumerate(rank):
            if (position or number) and number % _MESSAGES_PER_BARRIER == 0:
                yield None, messages.BARRIER
            yield key, message

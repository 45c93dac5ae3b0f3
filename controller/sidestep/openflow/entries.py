"""Rules, groups and meters as plain values, and the order in which they may be installed."""

from collections.abc import Hashable
from enum import IntEnum
from typing import Literal, NamedTuple

from sidestep.openflow.pipeline import Table

Match = tuple[tuple[str, Hashable], ...]
"""OpenFlow field names with a value, or a (value, mask) pair."""


class Action(NamedTuple):
    kind: Literal[
        "output",
        "group",
        "push_label",
        "set_label",
        "pop_label",
        "age_label",
        "age_ip",
        "push_tag",
        "pop_tag",
        "forget_port",
    ]
    value: int = 0


class Rule(NamedTuple):
    table: Table
    priority: int
    match: Match = ()
    actions: tuple[Action, ...] = ()
    goto: Table | None = None
    metadata: tuple[int, int] | None = None
    meter: int | None = None

    @property
    def key(self) -> Hashable:
        return self[:3]


class Bucket(NamedTuple):
    """A split's buckets have a `weight`; a failover's have the port that they `watch`.

    Its actions are a set, in which a second push would silently replace the first.
    """

    actions: tuple[Action, ...]
    weight: int = 0
    watch: int | None = None


class Group(NamedTuple):
    id: int
    kind: Literal["failover", "push", "split"]
    buckets: tuple[Bucket, ...]
    level: int = 0
    """It refers only to groups of lower levels."""

    @property
    def key(self) -> Hashable:
        return "group", self.id


class Meter(NamedTuple):
    id: int
    unit: Literal["kilobits", "packets"]
    per_second: int
    burst: int

    @property
    def key(self) -> Hashable:
        return "meter", self.id


Entry = Rule | Group | Meter


class Stage(IntEnum):
    """A change goes out stage by stage, so that nothing points at what is not there yet."""

    RECEIVE = 0
    LINK = 1
    FORWARD = 2
    """Plus the hops left: those nearer a destination change first, so no loop forms meanwhile."""
    BINDING = 100_000
    INGRESS = 100_001


Slot = tuple[int, Hashable]
"""A switch's dpid and an entry's key. A slot holds one entry."""


class Wanted(dict[Slot, tuple[Entry, int]]):
    """The entries that one owner wants on the switches, each with its stage."""

    def place(self, dpid: int, stage: int, entry: Entry) -> None:
        self[dpid, entry.key] = entry, stage


def match(**fields: Hashable) -> Match:
    return tuple(fields.items())

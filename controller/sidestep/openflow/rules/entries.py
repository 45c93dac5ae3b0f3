"""Rules, groups and meters as plain values, and the order in which they may be installed."""

from collections.abc import Hashable, Iterable
from enum import IntEnum
from typing import Literal, NamedTuple

from sidestep.openflow.rules.pipeline import Table

Match = tuple[tuple[str, Hashable], ...]
"""OpenFlow field names with a value, or a (value, mask) pair."""


class Action(NamedTuple):
    """One thing that a rule or a bucket does to a packet."""

    kind: Literal[
        "output",
        "group",
        "push_label",
        "set_label",
        "pop_label",
        "age_label",
        "start_stack",
        "push_tag",
        "pop_tag",
        "forget_port",
    ]
    value: int = 0


class Rule(NamedTuple):
    """A flow entry. Here a "flow" is always what a user requested."""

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

    def doing(self, actions: tuple[Action, ...]) -> "Rule":
        """The same rule with other actions."""
        table, priority, fields, _, goto, metadata, meter = self
        return Rule(table, priority, fields, actions, goto, metadata, meter)


class Bucket(NamedTuple):
    """One choice of a group: with a `weight` in a split, or a port to `watch` in a failover.

    Its actions are a set, in which a second push would silently replace the first.
    """

    actions: tuple[Action, ...]
    weight: int = 0
    watch: int | None = None


class Group(NamedTuple):
    """A group entry."""

    id: int
    kind: Literal["failover", "flood", "push", "split"]
    buckets: tuple[Bucket, ...]
    level: int = 0
    """It refers only to groups of lower levels."""

    @property
    def key(self) -> Hashable:
        return "group", self.id


class Meter(NamedTuple):
    """A meter entry that drops what exceeds its rate."""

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
    """Plus the hops left, for a flow's rules beyond its ingress."""
    INGRESS = 200_000


Slot = tuple[int, Hashable]
"""A switch's dpid and an entry's key. A slot holds one entry."""


Placed = tuple[Entry, int]
"""An entry with its stage."""


class Owner(NamedTuple):
    """Something that wants entries, such as a flow, a host or a link."""

    kind: str
    name: Hashable


class Wanted(dict[Slot, Placed]):
    """All the entries that one owner wants on the switches."""

    __slots__ = ()

    def place(self, dpid: int, stage: int, entry: Entry) -> None:
        self[dpid, entry.key] = entry, stage

    def place_on(self, dpids: Iterable[int], stage: int, entry: Entry) -> None:
        key, placed = entry.key, (entry, stage)
        self.update({(dpid, key): placed for dpid in dpids})


class Amendment(Wanted):
    """Only what changes for an owner. It keeps its other entries, but for those `given_up`."""

    __slots__ = ("given_up",)

    def __init__(self) -> None:
        super().__init__()
        self.given_up: list[Slot] = []


def match(**fields: Hashable) -> Match:
    return tuple(fields.items())

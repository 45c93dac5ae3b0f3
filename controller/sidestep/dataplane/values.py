"""What a data plane reports. Nodes go by name, and links and flows by id."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from sidestep.model import FlowRequest, Network, Segment

Labels = tuple[int, ...]
"""A label stack, top first."""


@dataclass(frozen=True, slots=True)
class Capabilities:
    """What requests may ask for. The controller refuses the rest by name."""

    ports: bool = True
    """Matching by protocol and port."""
    meters: bool = True
    splits: bool = True
    most_segments: int | None = None
    """The label depth, where no binding SID can stand for the rest of a longer list."""
    policies: bool = False
    """Whether a flow is a router's SR policy: it has a colour, and goes one way between routers."""


@dataclass(frozen=True, slots=True)
class Topology:
    """The network as declared and as found, before any setting of the operator's."""

    network: Network
    nodes_up: Set[str]
    links_up: Set[str]
    links_found: Set[str]
    """Up or down. The other links are only declared."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names by which users may know nodes and links."""
    guessed_capacities: Sequence[str] = ()
    """The links whose capacity is only their port's speed."""
    held_down: Sequence[str] = ()
    """Links that work now but keep failing, the steadiest first. They are the last resort."""


@dataclass(frozen=True, slots=True)
class Encoding:
    """How a flow is carried."""

    stacks: Iterable[Sequence[Labels]]
    """For each route, the stack on each of its links. It is empty where packets are plain IP."""
    labelled: bool = True
    """False if the routes are kept without labels, because those do not fit."""
    numbers: Mapping[str, int] = field(default_factory=dict)
    """The labels and ids given to the flow. They are stored, so that a restart changes nothing."""
    segment_list: Labels = ()
    """The SIDs that a router is given. It may swap or pop the first before the packet leaves."""


class Outcome(NamedTuple):
    """What became of an installation."""

    failures: dict[str, str]
    """Why each flow was not confirmed."""
    drained: asyncio.Future[None] | None = None
    """Done once what the flows gave up is gone too."""
    deferred: Mapping[str, str] = {}
    """Why each flow is not confirmed that the data plane goes on trying to install."""


class Configured(NamedTuple):
    """A flow that a router's own configuration asks for. It should `keep` this list if it can."""

    request: FlowRequest
    keep: tuple[Segment, ...] = ()


@dataclass(frozen=True, slots=True)
class Sample:
    """One round of measurements. Links that could not be measured, and idle flows, are left out."""

    link_mbps: Mapping[str, float]
    link_times: Mapping[str, float]
    """When each link's rate was measured, by the monotonic clock."""
    flow_mbps: Mapping[str, float] = field(default_factory=dict)
    delays_ms: Mapping[str, float] = field(default_factory=dict)


class Connection(NamedTuple):
    """A TCP or UDP connection whose first packet has been forwarded."""

    source: str
    destination: str
    protocol: str
    source_port: int
    destination_port: int


class Status(NamedTuple):
    """How the data plane is now."""

    nodes: int
    """In touch."""
    links: int
    settled: bool
    """Whether it is as wanted, and has confirmed that."""
    surveying: bool = False
    """Whether it has just changed and is being looked over, which may end some warnings."""

"""What a router says over PCEP, as plain values. Addresses are text."""

from enum import Enum, IntEnum
from typing import NamedTuple

from sidestep.dataplane import Labels


class ColorForm(Enum):
    """How a router takes a policy's colour."""

    ASSOCIATION = "the SR policy association of RFC 9862"
    TLV = "the colour TLV of RFC 9863"
    VENDOR = "Cisco's vendor object, which FRR reads"


class Open(NamedTuple):
    """A router's timers, in seconds, and what it can do. A timer of zero never runs."""

    keepalive: int
    dead_timer: int
    stateful: bool
    takes_updates: bool
    takes_initiations: bool
    label_depth: int | None
    color_form: ColorForm


class MetricType(IntEnum):
    """The metrics that Sidestep can heed."""

    IGP = 1
    HOPS = 3
    SID_DEPTH = 11
    DELAY = 12


class Metric(NamedTuple):
    """A `bound` on a path, or else what to minimise. Delay is in microseconds."""

    kind: int
    value: float
    bound: bool
    mandatory: bool


class Constraints(NamedTuple):
    """What a policy asks of its path. The three affinities are masks of administrative groups."""

    bytes_per_second: float | None = None
    exclude_any: int = 0
    include_any: int = 0
    include_all: int = 0
    metrics: tuple[Metric, ...] = ()
    mandatory_objective: int | None = None
    """The code of an objective function of RFC 5541."""


class Request(NamedTuple):
    """A router asks for a path. It does not say for which policy."""

    id: int
    source: str
    destination: str
    constraints: Constraints


class State(IntEnum):
    """A policy's operational state (RFC 8231, 7.3)."""

    DOWN = 0
    UP = 1
    ACTIVE = 2
    GOING_DOWN = 3
    GOING_UP = 4


class Report(NamedTuple):
    """One candidate path of a policy, as its router has it. PCEP calls it an LSP."""

    plsp_id: int
    """Its number in this session. Zero marks the end of the state synchronisation."""
    srp_id: int
    """Of the command that this answers, or zero."""
    name: str | None
    sender: str | None
    endpoint: str | None
    color: int | None
    delegated: bool
    synchronising: bool
    removed: bool
    state: State
    labels: Labels | None
    """None if its path is not given as labels."""
    constraints: Constraints


class Complaint(NamedTuple):
    """A PCErr: its type and value, the commands that it answers, and any timers proposed."""

    code: tuple[int, int]
    srp_ids: tuple[int, ...]
    timers: tuple[int, int] | None

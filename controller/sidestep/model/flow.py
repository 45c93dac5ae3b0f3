"""What is asked for, and how it is carried."""

from dataclasses import dataclass
from typing import Literal

from sidestep.model.errors import InputError
from sidestep.model.plain import make_plain, names
from sidestep.model.units import require_positive

DEFAULT_MAX_SEGMENTS = 3
MOST_SEGMENTS = 64
PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}

Status = Literal["active", "rejected", "pending", "down"]


@dataclass(frozen=True, slots=True)
class FlowRequest:
    """A request to carry `rate_mbps` from `source` to `destination`.

    By the time an algorithm sees it, both ends are node names and `id` and `max_segments` are set.
    `arrival` and `holding` are seconds; without `holding` the flow stays until it is removed.
    """

    source: str
    destination: str
    rate_mbps: float
    id: str = ""
    protocol: str | None = None
    source_port: int | None = None
    destination_port: int | None = None
    algorithm: str | None = None
    max_segments: int | None = None
    max_delay_ms: float | None = None
    exclude: tuple[str, ...] = ()
    symmetric: bool = False
    police: bool = False
    utility_weight: float = 1.0
    can_divert: bool = True
    arrival: float = 0.0
    holding: float | None = None

    def __post_init__(self) -> None:
        make_plain(self)
        if type(self.exclude) is not tuple or self.exclude:
            object.__setattr__(self, "exclude", names("exclude", self.exclude))
        require_positive("rate_mbps", self.rate_mbps, or_zero=True)
        require_positive("utility_weight", self.utility_weight)
        require_positive("arrival", self.arrival, or_zero=True)
        if self.holding is not None:
            require_positive("holding", self.holding, or_zero=True)
        if self.max_delay_ms is not None:
            require_positive("max_delay_ms", self.max_delay_ms)
        if self.max_segments is not None:
            require_segment_limit(self.max_segments)
        if self.protocol is not None and self.protocol not in PROTOCOLS:
            raise InputError(f'protocol must be tcp, udp or icmp, not "{self.protocol}"')
        for port in (self.source_port, self.destination_port):
            if port is not None and not 0 < port < 65536:
                raise InputError(f"a port must be between 1 and 65535, not {port}")
            if port is not None and self.protocol == "icmp":
                raise InputError("icmp has no ports")


@dataclass(frozen=True, slots=True)
class Segment:
    """Follow the shortest path to `node`, or cross `link`. Exactly one is set."""

    node: str | None = None
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """One way through the network, carrying `share` of a flow.

    Under ECMP the segments spread over many paths, and `path` and `links` are empty.
    """

    path: tuple[str, ...]
    links: tuple[str, ...]
    segments: tuple[Segment, ...]
    share: float = 1.0


@dataclass(frozen=True, slots=True)
class Flow:
    """A request and its outcome. `granted_mbps` is set only by algorithms that choose rates."""

    request: FlowRequest
    status: Status
    routes: tuple[Route, ...] = ()
    reason: str | None = None
    granted_mbps: float | None = None

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def reserved_mbps(self) -> float:
        return self.request.rate_mbps if self.granted_mbps is None else self.granted_mbps


def require_segment_limit(limit: int) -> None:
    if not 1 <= limit <= MOST_SEGMENTS:
        raise InputError(f"max_segments must be between 1 and {MOST_SEGMENTS}, not {limit}")

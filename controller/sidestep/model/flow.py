"""What is asked for, and how it is carried."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Literal

from sidestep.model.errors import InputError
from sidestep.model.plain import make_plain, names
from sidestep.model.units import require_positive

DEFAULT_MAX_SEGMENTS = 3
MOST_SEGMENTS = 64
PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}

Status = Literal["active", "rejected", "pending", "down"]


@dataclass(frozen=True, slots=True)
class FlowRequest:
    """A request to carry traffic from one place to another.

    By the time an algorithm sees it, both ends are node names and `id` and `max_segments` are set.

    Args:
        source, destination: Nodes or hosts.
        rate_mbps: The rate to reserve. Zero steers the traffic and reserves nothing.
        id: The flow's name. One is made up if it is empty.
        protocol: "tcp", "udp" or "icmp", to steer only those packets.
        source_port, destination_port: TCP or UDP ports, to steer only those packets.
        algorithm: The name of the algorithm that routes it, if not the default.
        max_segments: The longest segment list, if not the default.
        max_delay_ms: The most that its path may take, one way.
        exclude: Nodes and links to avoid.
        symmetric: Whether the way back takes the same cables, and reserves the same rate.
        police: Whether to drop what it sends beyond its rate.
        utility_weight: Its worth to algorithms that share out rates.
        can_divert: False pins it to the shortest path.
        arrival: The second at which a simulation offers it.
        holding: The seconds that it stays. Without them, it stays until it is removed.

    Example:
        >>> FlowRequest("A", "D", 5, max_delay_ms=20, exclude=["B"]).exclude
        ('B',)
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


_READ_FIELDS = attrgetter(*FlowRequest.__slots__)
_SETTERS = {name: getattr(FlowRequest, name).__set__ for name in FlowRequest.__slots__}


def with_checked(request: FlowRequest, **values: Any) -> FlowRequest:
    """`dataclasses.replace` for values that are known to be good, at a fifth of its cost."""
    changed = object.__new__(FlowRequest)
    for set_field, value in zip(_SETTERS.values(), _READ_FIELDS(request), strict=True):
        set_field(changed, value)
    for name, value in values.items():
        _SETTERS[name](changed, value)
    return changed


@dataclass(frozen=True, slots=True)
class Segment:
    """One instruction of a segment list. Exactly one of its fields is set.

    Args:
        node: Follow the shortest path to this node (a node segment).
        link: Cross this link (an adjacency segment).

    Example:
        >>> Segment(node="C")
        Segment(node='C', link=None)
    """

    node: str | None = None
    link: str | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """One way through the network. An algorithm gets its routes from `NetworkView`.

    Under ECMP the segments spread over many paths, and `path` and `links` are empty.

    Args:
        path: The names of its nodes, in order.
        links: The ids of its links, in order.
        segments: The shortest segment list that yields those links.
        share: The part of the flow that it carries.

    Example:
        >>> from sidestep import FlowRequest, load_topology, simulate
        >>> network = load_topology("diamond")
        >>> (flow,) = simulate(network, [FlowRequest("A", "D", 5, exclude=["B"])]).flows
        >>> flow.routes[0].path, [segment.node for segment in flow.routes[0].segments]
        (('A', 'C', 'D'), ['C', 'D'])
    """

    path: tuple[str, ...]
    links: tuple[str, ...]
    segments: tuple[Segment, ...]
    share: float = 1.0


@dataclass(frozen=True, slots=True)
class Flow:
    """A request and its outcome.

    Args:
        request: What was asked for, with its defaults filled in.
        status: "active", "rejected", "pending" until switches confirm it, or "down".
        routes: Its `Route`, or several if it is split. A flow that is not carried has none.
        reason: Why it is not active.
        granted_mbps: Its rate, if its algorithm chooses rates.

    Example:
        >>> from sidestep import FlowRequest, load_topology, simulate
        >>> network = load_topology("diamond")
        >>> (flow,) = simulate(network, [FlowRequest("A", "D", 50)]).flows
        >>> flow.status, flow.reason
        ('rejected', 'needs 50 Mb/s; the widest path within 3 segments has 10 (A-B)')
    """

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

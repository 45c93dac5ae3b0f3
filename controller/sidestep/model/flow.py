"""What is asked for, and how it is carried."""

from dataclasses import dataclass, fields
from operator import attrgetter, is_
from typing import Any, Literal

from sidestep.model.errors import InputError
from sidestep.model.plain import make_plain, names
from sidestep.model.route import Route, Segment, explicit_routes
from sidestep.model.units import require_positive

DEFAULT_MAX_SEGMENTS = 3
MOST_SEGMENTS = 64
LOWEST_PRIORITY = 7
HIGHEST_COLOR = 2**32 - 1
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
        via: Nodes and links to pass, in this order.
        routes: Exactly these, with shares that add up to 1. Each is a `Route`, its JSON form, or
            the names of its nodes. No algorithm is asked, and nothing moves the flow.
        require_tags, avoid_tags: Each of its links has all of the first and none of the second.
        disjoint_group: A name. The flows that have it share no cable.
        disjoint_by: With "node" or "risk", they share no transit node or no risk either.
        priority: From 0 to 7. To make room, flows with a higher number move, or else go down.
        color: On routers, the colour of its SR policy.
        segments: The list of a policy that its router has not delegated. The flow is counted
            wherever the list leads, with room or without, and nothing moves it.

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
    via: tuple[str, ...] = ()
    routes: tuple[Route, ...] = ()
    require_tags: tuple[str, ...] = ()
    avoid_tags: tuple[str, ...] = ()
    disjoint_group: str | None = None
    disjoint_by: str = "link"
    priority: int = LOWEST_PRIORITY
    color: int | None = None
    segments: tuple[Segment, ...] = ()

    @property
    def is_fixed(self) -> bool:
        """Whether its route is no algorithm's to choose."""
        return bool(self.routes or self.segments) or not self.can_divert

    @property
    def closes_links(self) -> bool:
        """Whether some links may be closed to it by name or by tag."""
        return bool(self.exclude or self.require_tags or self.avoid_tags)

    @property
    def is_prescribed(self) -> bool:
        """Whether its path has to suit more than each of its links does, by itself."""
        return bool(self.via or self.routes or self.disjoint_group)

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
        if not all(map(is_, _READ_CONSTRAINTS(self), _NO_CONSTRAINTS)):
            self._check_constraints()

    def _check_constraints(self) -> None:
        for field in ("via", "require_tags", "avoid_tags"):
            object.__setattr__(self, field, names(field, getattr(self, field)))
        object.__setattr__(self, "routes", explicit_routes(self.routes))
        segments = (x if isinstance(x, Segment) else Segment(**x) for x in self.segments)
        object.__setattr__(self, "segments", tuple(segments))
        object.__setattr__(self, "disjoint_group", self.disjoint_group or None)
        if not 0 <= self.priority <= LOWEST_PRIORITY:
            raise InputError(f"priority must be between 0 and 7, not {self.priority}")
        if self.color is not None and not 1 <= self.color <= HIGHEST_COLOR:
            raise InputError(f"color must be between 1 and {HIGHEST_COLOR}, not {self.color}")
        if self.disjoint_by not in ("link", "node", "risk"):
            raise InputError(f'disjoint_by must be link, node or risk, not "{self.disjoint_by}"')
        if self.disjoint_by != "link" and not self.disjoint_group:
            raise InputError("disjoint_by needs a disjoint_group")
        if both := set(self.require_tags).intersection(self.avoid_tags):
            raise InputError(f"the tag {min(both)} is both required and avoided")


_CONSTRAINTS = fields(FlowRequest)[FlowRequest.__slots__.index("via") :]
_READ_CONSTRAINTS = attrgetter(*(field.name for field in _CONSTRAINTS))
_NO_CONSTRAINTS = [field.default for field in _CONSTRAINTS]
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
class Flow:
    """A request and its outcome.

    Args:
        request: What was asked for, with its defaults filled in.
        status: "active", "rejected", "pending" until switches confirm it, or "down".
        routes: Its `Route`, or several if it is split. A flow that is not carried has none.
        reason: Why it is not active.
        granted_mbps: Its rate, if its algorithm chooses rates.
        displaced_by: The flow of higher priority for which it is down.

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
    displaced_by: str | None = None

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def reserved_mbps(self) -> float:
        return self.request.rate_mbps if self.granted_mbps is None else self.granted_mbps


def require_segment_limit(limit: int) -> None:
    if not 1 <= limit <= MOST_SEGMENTS:
        raise InputError(f"max_segments must be between 1 and {MOST_SEGMENTS}, not {limit}")

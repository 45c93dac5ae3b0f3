"""The parts of a network: switches, directed links and hosts."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from sidestep.model.errors import InputError
from sidestep.model.plain import make_plain, names
from sidestep.model.units import require_positive

DEFAULT_CAPACITY_MBPS = 100.0


@dataclass(frozen=True, slots=True)
class Node:
    """A switch or router.

    Args:
        name: What links, hosts and requests call it.
        latitude, longitude: Its place on a map, in degrees.
        ip_only: Whether it forwards by destination alone, and never sees a label.
        dpid: The datapath id of the OpenFlow switch that it stands for.
        router_id: A router's address, by which policies name it as their end.
        node_sid: The label that leads to a router.
        msd: A router's maximum SID depth: the most labels that it can push.

    Example:
        >>> Node("Denver", latitude=39.7, longitude=-105.0).ip_only
        False
    """

    name: str
    latitude: float | None = None
    longitude: float | None = None
    ip_only: bool = False
    dpid: int | None = None
    router_id: str | None = None
    node_sid: int | None = None
    msd: int | None = None

    def __post_init__(self) -> None:
        make_plain(self)


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a cable between two switches.

    Args:
        id: Its name, unique in the network.
        source, destination: The names of its two nodes.
        capacity_mbps: The most that requests may reserve on it.
        delay_ms: Its propagation delay.
        weight: Its IGP metric, by which shortest paths are chosen.
        source_port, destination_port: OpenFlow port numbers, needed only to tell parallel cables
            apart on a live network.
        cable_id: Without ports, its way back is the first free link in reverse with the same one.
        tags: Its administrative groups, which requests may require or avoid.
        risks: The shared-risk groups of its cable, such as a duct. Each fails as one.
        adjacency_sid: The label by which its source, a router, sends a packet across it.
        address: The IP address of its source's interface, by which its counter is found.

    Example:
        >>> Link("A-B", "A", "B", capacity_mbps=1000, delay_ms=2.5).weight
        1.0
    """

    id: str
    source: str
    destination: str
    capacity_mbps: float = DEFAULT_CAPACITY_MBPS
    delay_ms: float = 0.0
    weight: float = 1.0
    source_port: int | None = None
    destination_port: int | None = None
    cable_id: str | None = None
    tags: tuple[str, ...] = ()
    risks: tuple[str, ...] = ()
    adjacency_sid: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        make_plain(self)
        for field in ("tags", "risks"):
            if (given := getattr(self, field)) or type(given) is not tuple:
                object.__setattr__(self, field, tuple(dict.fromkeys(names(field, given))))
        if self.source == self.destination:
            raise InputError(f'link "{self.id}" joins "{self.source}" to itself')
        require_positive(f'capacity_mbps of link "{self.id}"', self.capacity_mbps)
        require_positive(f'delay_ms of link "{self.id}"', self.delay_ms, or_zero=True)
        require_positive(f'weight of link "{self.id}"', self.weight)


@dataclass(frozen=True, slots=True)
class Host:
    """A host. The cable to its switch has no `Link`, so no request reserves room on it.

    Args:
        name: What requests may call it. No switch may have the same name.
        address: Its IPv4 or IPv6 address.
        switch: The name of the node that it is plugged into.
        mac, port: Its MAC address and its switch's port, where they are known.
        can_divert: False keeps its flows on the shortest path.

    Example:
        >>> Host("h1", "10.0.0.1", "A").switch
        'A'
    """

    name: str
    address: str
    switch: str
    mac: str | None = None
    port: int | None = None
    can_divert: bool = True

    def __post_init__(self) -> None:
        make_plain(self)


class LinkIds:
    """Hands out link ids: `A-B`, then `A-B~2` for a parallel link. Both are safe in a URL."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._tried: Counter[str] = Counter()

    def new(self, source: str, destination: str) -> str:
        plain = f"{source}-{destination}"
        while True:
            self._tried[plain] += 1
            link_id = plain if self._tried[plain] == 1 else f"{plain}~{self._tried[plain]}"
            if link_id not in self._taken:
                self._taken.add(link_id)
                return link_id

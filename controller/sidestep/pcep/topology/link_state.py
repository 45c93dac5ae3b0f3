"""What routers advertise of themselves and of their links, whichever IGP carries it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class NodeSid:
    value: int
    """An index into the label block of whichever router reads it, unless `is_label`."""
    is_label: bool = False
    last_hop: Literal["pop", "keep", "explicit-null"] = "pop"
    """What the router before its owner does with the label."""


@dataclass(frozen=True, slots=True)
class Router:
    vertex: int
    """Its key in the IGP: the IS-IS system id or the OSPF router id, as a number."""
    router_id: str | None = None
    hostname: str | None = None
    name: str = ""
    """Ours for it, once one is given."""
    block: tuple[int, int] | None = None
    """The first label and the size of its global block. None without segment routing."""
    node_sid: NodeSid | None = None
    msd: int | None = None
    addresses: tuple[str, ...] = ()
    """The host prefixes that it advertises, such as those of its loopback."""


@dataclass(frozen=True, slots=True)
class Interface:
    """One end of a cable, with the attributes of the direction that leaves by it."""

    router: int
    """A position in `LinkState.routers`."""
    address: str | None = None
    identifier: int | None = None
    """Stands for the address of an unnumbered interface."""
    metric: int | None = None
    capacity_mbps: float | None = None
    delay_ms: float = 0.0
    groups: int = 0
    """Its administrative groups, as a bit mask."""
    srlgs: tuple[int, ...] = ()
    adjacency_sids: tuple[int, ...] = ()
    """Any of them leads across the link. The first is the one to send."""

    @property
    def key(self) -> tuple[int, str | int | None]:
        return self.router, self.address or self.identifier


@dataclass(frozen=True, slots=True)
class Cable:
    """A link that both of its ends advertise, or once did."""

    ends: tuple[Interface, Interface]
    up: bool = True


@dataclass(frozen=True, slots=True)
class LinkState:
    routers: tuple[Router, ...] = ()
    cables: tuple[Cable, ...] = ()

    def routers_up(self) -> set[int]:
        """Those with a working link. One that is cut off stays in the IGP until its entry ages."""
        return {end.router for cable in self.cables if cable.up for end in cable.ends}


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One reading of a TE database."""

    state: LinkState
    unpaired: tuple[str, ...] = ()
    """The addresses of interfaces whose far end is not in the database."""
    shared_lans: tuple[str, ...] = ()
    """The prefixes of links with more than two routers."""
    repeated_ids: tuple[str, ...] = ()
    """Router ids that several working routers claim. Only the first has it in `state`."""


def tags_of(mask: int) -> tuple[str, ...]:
    """The tags that stand for administrative groups.

    >>> tags_of(0b101)
    ('group0', 'group2')
    """
    return tuple(f"group{bit}" for bit in range(mask.bit_length()) if mask >> bit & 1)

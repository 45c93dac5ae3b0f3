"""The working network together with the numbers that its rules use."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from sidestep.dataplane import Labels
from sidestep.model import Link, Network, Segment
from sidestep.openflow.rules.entries import Action
from sidestep.openflow.rules.pipeline import ADJACENCY_LABELS, LINK_GROUPS, NODE_LABELS
from sidestep.segments.binding import STACK_DEPTH
from sidestep.segments.repair import bypasses
from sidestep.segments.shortest_paths import ShortestPaths


class Port(NamedTuple):
    """A port of a switch."""

    dpid: int
    number: int


@dataclass(frozen=True, slots=True)
class LabelledRoute:
    """A route as switches carry it."""

    share: float
    links: tuple[Link, ...]
    stacks: tuple[Labels, ...]
    """The stack on each link. It is empty where packets are plain IP."""
    bindings: tuple[tuple[str, int, Labels], ...]
    """For each binding SID: its node, its label and the stack that replaces it."""
    hop_by_hop: bool = False
    """Labels do not fit, so each switch on the way has a rule for the flow instead."""

    @property
    def entry(self) -> int | None:
        """The position of the first link that is crossed with labels."""
        return next((position for position, stack in enumerate(self.stacks) if stack), None)

    @property
    def labels(self) -> Labels:
        """The stack as it is pushed."""
        return next(filter(None, self.stacks), ())


@dataclass(frozen=True)
class LabelRoom:
    """How much room the links have for labels. Only those that fall short are named."""

    needed_mtu: int = 1500 + 4 * STACK_DEPTH
    """For the hosts' largest packet under a full stack."""
    mtus: Mapping[str, int | None] = field(default_factory=dict)
    """None for a link that has not been measured yet."""
    depths: Mapping[str, int] = field(default_factory=dict)

    @property
    def host_mtu(self) -> int:
        return self.needed_mtu - 4 * STACK_DEPTH

    @cached_property
    def depth(self) -> int:
        """The deepest stack that passes wherever any label does."""
        return min(filter(None, self.depths.values()), default=STACK_DEPTH)

    @cached_property
    def narrow(self) -> list[str]:
        """The links that the hosts' largest packet does not cross even without labels."""
        return [name for name, mtu in self.mtus.items() if mtu and mtu < self.host_mtu]

    @cached_property
    def lacking(self) -> frozenset[str]:
        """The links that labelled packets must not cross."""
        return frozenset([*self.mtus, *(name for name, depth in self.depths.items() if not depth)])


@dataclass(frozen=True)
class Fabric:
    """The working switches and links, with the numbers that their rules use.

    Each keeps its number across changes and restarts, and so its label.
    """

    paths: ShortestPaths
    dpids: Mapping[str, int]
    """The switches that are present, by node name."""
    node_numbers: Mapping[str, int]
    link_numbers: Mapping[str, int]
    core_ports: Mapping[int, frozenset[int]]
    """By dpid, the ports that face another switch, drained or not."""
    edge_ports: Mapping[int, frozenset[int]]
    """By dpid, the ports that hosts may be at."""
    meters: Mapping[int, range]
    """The ids that are ours, by dpid."""
    room: LabelRoom
    labelled_routes: dict[Hashable, list[LabelledRoute]] = field(default_factory=dict)
    """What `label_routes` has worked out so far."""

    @property
    def network(self) -> Network:
        return self.paths.network

    @cached_property
    def names(self) -> Mapping[int, str]:
        return {dpid: name for name, dpid in self.dpids.items()}

    @cached_property
    def capacities_mbps(self) -> Mapping[Port, float]:
        """Of each link, by the port where it starts."""
        links = self.network.links
        return {Port(self.dpids[x.source], x.source_port or 0): x.capacity_mbps for x in links}

    @cached_property
    def narrowest_mbps(self) -> float:
        return min((link.capacity_mbps for link in self.network.links), default=math.inf)

    @cached_property
    def tree_ports(self) -> Mapping[int, frozenset[int]]:
        """By dpid, the ports of the lightest spanning tree. A cut changes one of its cables."""
        ports: dict[int, frozenset[int]] = defaultdict(frozenset)
        parts = DisjointSet(self.dpids)
        for link in sorted(self.network.links, key=lambda x: (x.weight, self.link_numbers[x.id])):
            if parts.merge(link.source, link.destination):
                ports[self.dpids[link.source]] |= {link.source_port or 0}
                ports[self.dpids[link.destination]] |= {link.destination_port or 0}
        return dict(ports)

    @cached_property
    def bypasses(self) -> Mapping[str, list[Link]]:
        return bypasses(self.network)

    @cached_property
    def unlabelled(self) -> frozenset[str]:
        """The links on which labels do not fit, or would not on the bypass."""
        if not (lacking := self.room.lacking):
            return lacking
        exposed = (x for x, way in self.bypasses.items() if any(y.id in lacking for y in way))
        return lacking.union(exposed)

    def encodes_like(self, other: "Fabric") -> bool:
        """Whether every route that holds in both has the same rules in both."""
        links = self.network.link_index.keys() & other.network.link_index.keys()
        return (
            not self.network.hybrid
            and self.network.nodes == other.network.nodes
            and (self.node_numbers, self.meters) == (other.node_numbers, other.meters)
            and self.room.depth == other.room.depth
            and not (self.room.narrow or other.room.narrow)
            and self.unlabelled & links == other.unlabelled & links
            and all(self.link_numbers[name] == other.link_numbers[name] for name in links)
        )

    @staticmethod
    def node_label(number: int) -> int:
        return NODE_LABELS[number]

    def label(self, segment: Segment) -> int:
        """The SID of a node segment or an adjacency segment."""
        if segment.link is not None:
            return ADJACENCY_LABELS[self.link_numbers[segment.link]]
        return self.node_label(self.node_numbers[segment.node or ""])

    def send_over(self, link: Link) -> Action:
        """The action that sends over a link: its group, which bypasses it while it is down."""
        return Action("group", LINK_GROUPS[self.link_numbers[link.id]])

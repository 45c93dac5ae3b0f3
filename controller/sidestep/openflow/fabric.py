"""The working network together with the numbers that its rules use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.model import Link, Network, Segment
from sidestep.openflow.entries import Action
from sidestep.openflow.pipeline import ADJACENCY_LABELS, LINK_GROUPS, NODE_LABELS
from sidestep.segments.shortest_paths import ShortestPaths


class Port(NamedTuple):
    dpid: int
    number: int


@dataclass(frozen=True)
class Fabric:
    """Nodes and links keep their numbers across changes and restarts, and so their labels."""

    paths: ShortestPaths
    dpids: Mapping[str, int]
    """The switches that are present, by node name."""
    node_numbers: Mapping[str, int]
    link_numbers: Mapping[str, int]
    core_ports: frozenset[Port]
    """Ports that face another switch, drained or not."""

    @property
    def network(self) -> Network:
        return self.paths.network

    def label(self, segment: Segment) -> int:
        if segment.link is not None:
            return ADJACENCY_LABELS[self.link_numbers[segment.link]]
        return NODE_LABELS[self.node_numbers[segment.node or ""]]

    def send_over(self, link: Link) -> Action:
        """Every link has a group, which takes the bypass while the link's port is down."""
        return Action("group", LINK_GROUPS[self.link_numbers[link.id]])

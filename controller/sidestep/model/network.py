"""A network: its parts, checked against each other and indexed."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from sidestep.model.elements import DEFAULT_CAPACITY_MBPS, Host, Link, LinkIds, Node
from sidestep.model.errors import InputError, no_such

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "DEFAULT_CAPACITY_MBPS",
    "Host",
    "Link",
    "LinkIds",
    "Network",
    "Node",
    "require_addressable",
]

_WIDEST_WEIGHT_RATIO = 1e12
"""Much beyond this, adding a light link to a heavy path leaves a float as it was."""


@dataclass(frozen=True)
class Network:
    """A topology: an immutable directed multigraph. `load_topology` reads one from a file.

    Args:
        nodes: Its `Node`s.
        links: Its `Link`s, one for each direction. Among equal paths, earlier links win.
        hosts: Its `Host`s.
        name: A title for reports.
        notes: What a reader had to assume.
        warnings: Those of the notes that may well make an answer wrong.
        routed: Whether its nodes are IP routers. Those split a node segment evenly over all
            shortest paths, and have only the segments for which nodes and links name a SID.

    Example:
        >>> from sidestep import Link, Node
        >>> links = [Link("A-B", "A", "B"), Link("B-A", "B", "A")]
        >>> network = Network([Node("A"), Node("B")], links)
        >>> network.link("A-B").capacity_mbps, network.opposite["A-B"]
        (100.0, 'B-A')
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    hosts: tuple[Host, ...] = ()
    name: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    routed: bool = False

    def __post_init__(self) -> None:
        for part in ("nodes", "links", "hosts"):
            object.__setattr__(self, part, tuple(getattr(self, part)))
        _require_distinct("nodes", (node.name for node in self.nodes))
        _require_distinct("links", (link.id for link in self.links))
        _require_distinct("hosts", (host.name for host in self.hosts))
        for link in self.links:
            self.node(link.source)
            self.node(link.destination)
        for host in self.hosts:
            self.node(host.switch)
            require_addressable(host, self.node_index)
        _require_summable_weights(self.links)

    @cached_property
    def node_index(self) -> dict[str, int]:
        """Each node's position in `nodes`, by name."""
        return {node.name: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        """Each link's position in `links`, by id."""
        return {link.id: index for index, link in enumerate(self.links)}

    @cached_property
    def opposite(self) -> dict[str, str]:
        """The id of the other direction of each link's cable. One-way links are absent."""
        unpaired: dict[object, list[str]] = defaultdict(list)
        opposite = {}
        for link in self.links:
            near, far = (link.source, link.source_port), (link.destination, link.destination_port)
            # Two ports name a real cable, whatever a file took it for.
            cable = None if link.source_port and link.destination_port else link.cable_id
            if unpaired[far, near, cable]:
                other = unpaired[far, near, cable].pop(0)
                opposite[link.id], opposite[other] = other, link.id
            else:
                unpaired[near, far, cable].append(link.id)
        return opposite

    @cached_property
    def hybrid(self) -> bool:
        """Whether any node is IP-only."""
        return any(node.ip_only for node in self.nodes)

    @cached_property
    def tagged(self) -> dict[str, list[str]]:
        """The ids of the links that have each tag."""
        tagged = defaultdict(list)
        for link in self.links:
            for tag in link.tags:
                tagged[tag].append(link.id)
        return dict(tagged)

    @cached_property
    def at_risk(self) -> dict[str, list[str]]:
        """The ids of the links that each risk takes."""
        at_risk = defaultdict(list)
        for link in self.links if any(link.risks for link in self.links) else ():
            for risk in self.risks_of(link.id):
                at_risk[risk].append(link.id)
        return dict(at_risk)

    def risks_of(self, link_id: str) -> tuple[str, ...]:
        """Those of both directions, since a cable fails as one."""
        back = self.link(self.opposite.get(link_id, link_id))
        return tuple(dict.fromkeys(self.link(link_id).risks + back.risks))

    def node(self, name: str) -> Node:
        if name not in self.node_index:
            raise InputError(no_such("node", name, self.node_index))
        return self.nodes[self.node_index[name]]

    def link(self, link_id: str) -> Link:
        if link_id not in self.link_index:
            raise InputError(no_such("link", link_id, self.link_index))
        return self.links[self.link_index[link_id]]

    def to_networkx(self) -> nx.MultiDiGraph:
        """A MultiDiGraph whose edges are keyed by link id and carry the links' fields."""
        from sidestep.model.graphs import graph_of

        return graph_of(self.name, self.nodes, self.links)

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Network:
        """The inverse of `to_networkx`. An undirected edge becomes two links."""
        from sidestep.model.graphs import parts_of

        nodes, links, notes = parts_of(graph)
        return Network(nodes, links, name=graph.name, notes=notes, warnings=notes)


def require_addressable(host: Host, switches: Container[str]) -> None:
    if host.name in switches:
        raise InputError(
            f'host "{host.name}" has the name of a switch; a flow may name either, so rename one'
        )
    if host.mac and re.match(r"[0-9a-f][13579bdf]:", host.mac, re.IGNORECASE):
        raise InputError(
            f'host "{host.name}" has the multicast MAC address {host.mac}; '
            "a host's first byte is even, as in 02:00:00:00:00:01"
        )


def _require_summable_weights(links: tuple[Link, ...]) -> None:
    if not links:
        return
    light, heavy = (pick(links, key=lambda link: link.weight) for pick in (min, max))
    if heavy.weight > light.weight * _WIDEST_WEIGHT_RATIO:
        raise InputError(
            f'the weights of links "{light.id}" ({light.weight:g}) and "{heavy.id}" '
            f"({heavy.weight:g}) are too far apart to add up exactly; keep them within a factor "
            f"of {_WIDEST_WEIGHT_RATIO:g}"
        )


def _require_distinct(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'{count} {kind} are called "{name}"; give each its own name')

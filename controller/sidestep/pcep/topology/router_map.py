"""A topology of routers with all that is known about it, and the one that a file gives."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from sidestep.dataplane import Topology
from sidestep.formats.entries.values import LABELS
from sidestep.model import InputError, Link, Network, Node
from sidestep.model.wording import some_of
from sidestep.pcep.topology.labels import LabelSpace
from sidestep.pcep.topology.link_state import NodeSid


@dataclass(frozen=True, slots=True)
class RouterMap:
    labels: LabelSpace
    owners: Mapping[str, str]
    """The node that has each address."""
    warnings: tuple[str, ...]

    @property
    def topology(self) -> Topology:
        return self.labels.topology


def map_file(declared: Network) -> RouterMap:
    """The file is all there is, so everything in it is up. Raises InputError if it will not do."""
    _require_routers(declared)
    network = replace(declared, routed=True)
    links = network.link_index.keys()
    ids = [(node.router_id, node.name) for node in network.nodes]
    topology = Topology(network, network.node_index.keys(), links, links, aliases(network, ids))
    node_sids = {x.name: NodeSid(x.node_sid, is_label=True) for x in network.nodes if x.node_sid}
    adjacency_sids = {x.id: (x.adjacency_sid,) for x in network.links if x.adjacency_sid}
    return RouterMap(
        LabelSpace(topology, {}, node_sids, adjacency_sids),
        owners_in(network.nodes, network.links),
        tuple(_missing_sids(network)),
    )


def aliases(network: Network, others: Iterable[tuple[str | None, str]]) -> dict[str, str]:
    """Of these other names for nodes, those that mean one node and hide no name."""
    meant: dict[str, set[str]] = {}
    for other, name in others:
        if other and other not in network.node_index and other not in network.link_index:
            meant.setdefault(other, set()).add(name)
    return {other: names.pop() for other, names in meant.items() if len(names) == 1}


def owners_in(nodes: Iterable[Node], links: Iterable[Link]) -> dict[str, str]:
    owners = {link.address: link.source for link in links if link.address}
    return owners | {node.router_id: node.name for node in nodes if node.router_id}


def _require_routers(network: Network) -> None:
    if not network.nodes:
        raise InputError(
            "there is no topology; give --ted with a command that prints FRR's TE database, or "
            "--topology with a file that has each router's router_id and node_sid"
        )
    if nameless := [node.name for node in network.nodes if not node.router_id]:
        raise InputError(
            f"the topology has no router_id for {some_of(nameless)}; list the nodes in a YAML or "
            f"JSON file like {{name: {nameless[0]}, router_id: 192.0.2.1, node_sid: 16001}}, or "
            "learn them with --ted"
        )
    for field in ("router_id", "node_sid"):
        holders: dict[object, str] = {}
        for node in network.nodes:
            value = getattr(node, field)
            if value is not None and holders.setdefault(value, node.name) != node.name:
                both = f"{holders[value]} and {node.name}"
                raise InputError(f"{both} have the same {field}, {value}; give each its own")
    nodes = {node.node_sid: node.name for node in network.nodes if node.node_sid is not None}
    links = {x.adjacency_sid: x.id for x in network.links if x.adjacency_sid is not None}
    for label, holder in (nodes | links).items():
        if label not in LABELS:
            raise InputError(f"the SID of {holder} must be a label from 16 to {LABELS[-1]}")
        if label in nodes and label in links:
            both = f"the node SID of {nodes[label]} and the adjacency SID of {links[label]}"
            raise InputError(f"{label} is both {both}; give each its own label")


def _missing_sids(network: Network) -> Iterator[str]:
    routers = {node.name for node in network.nodes if not node.ip_only}
    if bare := [x.name for x in network.nodes if x.name in routers and not x.node_sid]:
        yield (
            f"The topology file has no node_sid for {some_of(bare)}, so paths there need more "
            "labels or cannot be written. Add the label that leads to each."
        )
    if bare := [x.id for x in network.links if x.source in routers and not x.adjacency_sid]:
        yield (
            f"The topology file has no adjacency_sid for {some_of(bare)}, so traffic crosses "
            "such a link only on a shortest path. Add the labels, or learn them with --ted."
        )

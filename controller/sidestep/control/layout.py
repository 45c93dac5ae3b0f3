"""Joins what was discovered, what the topology file declares and what the operator has set."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from sidestep.model import Link, Network, Node
from sidestep.model.documents import Document
from sidestep.model.network import DEFAULT_CAPACITY_MBPS, LinkIds
from sidestep.openflow.discovery import Cable, Discovery, Switch
from sidestep.openflow.fabric import Port

LinkStatus = Literal["up", "down", "drained"]


@dataclass(frozen=True, slots=True)
class Layout:
    network: Network
    """Everything declared or present, whether it works or not."""
    status: Mapping[str, LinkStatus]
    names: Mapping[int, str]
    """Of the switches that are present, by dpid."""
    origins: Mapping[str, Port]
    """Where each discovered link starts."""
    warnings: tuple[str, ...]

    def working(self) -> Network:
        links = tuple(link for link in self.network.links if self.status[link.id] == "up")
        return replace(self.network, links=links)


def lay_out(
    declared: Network,
    discovery: Discovery,
    overrides: Mapping[str, Document],
    capacity_mbps: float | None,
) -> Layout:
    """Declared nodes and links keep their order, so ties break as they do in a simulation."""
    present = [switch for _, switch in sorted(discovery.switches.items()) if switch.present]
    names = name_switches(declared, present)
    nodes = {node.name: node for node in declared.nodes}
    for dpid, name in names.items():
        nodes[name] = replace(nodes.get(name) or Node(name), dpid=dpid)

    links = {link.id: link for link in declared.links}
    status: dict[str, LinkStatus] = dict.fromkeys(links, "down")
    origins, undeclared = {}, []
    ids = LinkIds(links)
    for cable, near, far, link in _pair_links(declared, discovery, names):
        if link is None:
            ends = names[near.dpid], names[far.dpid]
            guess = capacity_mbps or cable.speed_mbps or DEFAULT_CAPACITY_MBPS
            link = Link(ids.new(*ends), *ends, guess)
            undeclared.append(link.id)
        links[link.id] = replace(link, source_port=near.number, destination_port=far.number)
        status[link.id] = "up" if cable.up else "down"
        origins[link.id] = near

    for link_id in overrides.keys() & links.keys():
        fields = dict(overrides[link_id])
        if fields.pop("drain", False) and status[link_id] == "up":
            status[link_id] = "drained"
        links[link_id] = replace(links[link_id], **fields)

    guessed = [name for name in undeclared if "capacity_mbps" not in overrides.get(name, {})]
    warnings = []
    if undeclared and declared.nodes:
        warnings.append(
            f"The topology file lacks {some_of(undeclared)}. If it should have them, its nodes "
            "were matched to the wrong switches: give each node its dpid."
        )
    if guessed and capacity_mbps is None:
        warnings.append(
            f"The capacity of {some_of(guessed)} is unknown, so the port speed stands in, and a "
            "virtual port reports 10 Gb/s however it is shaped. Give --capacity or --topology, or "
            "set capacity_mbps with PATCH /api/v1/links/ID."
        )
    network = Network(tuple(nodes.values()), tuple(links.values()), name=declared.name)
    return Layout(network, status, names, origins, tuple(warnings))


def some_of(names: list[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def name_switches(declared: Network, switches: Collection[Switch]) -> dict[int, str]:
    """A node is the switch with its dpid, or else its name, or else its position in the file."""
    by_dpid = {node.dpid: node.name for node in declared.nodes if node.dpid is not None}
    unbound = {node.name for node in declared.nodes if node.dpid is None}
    by_position = {
        position: node.name
        for position, node in enumerate(declared.nodes, 1)
        if not re.fullmatch(r"s\d+", node.name)
    }
    names = {switch.dpid: by_dpid[switch.dpid] for switch in switches if switch.dpid in by_dpid}
    for guesses in (
        {switch.dpid: switch.bridge_name for switch in switches},
        {switch.dpid: f"s{switch.dpid}" for switch in switches},
        {switch.dpid: by_position.get(switch.dpid, "") for switch in switches},
    ):
        for dpid, name in guesses.items():
            if dpid not in names and name in unbound:
                names[dpid] = name
                unbound.remove(name)
    for switch in switches:
        name = f"s{switch.dpid}"
        while name in declared.node_index:
            name += "'"
        names.setdefault(switch.dpid, name)
    return dict(sorted(names.items()))


def _pair_links(
    declared: Network, discovery: Discovery, names: Mapping[int, str]
) -> Iterator[tuple[Cable, Port, Port, Link | None]]:
    """Each direction of each cable with its declared link: by port, or else in order of port."""
    by_port = {(link.source, link.source_port, link.destination): link for link in declared.links}
    portless: dict[tuple[str, str], list[Link]] = defaultdict(list)
    # Whatever is discovered runs both ways, so a one-way link is the last resort.
    for link in sorted(declared.links, key=lambda x: x.id not in declared.opposite):
        if link.source_port is None:
            portless[link.source, link.destination].append(link)
    for cable in discovery.all_cables():
        if all(end.dpid in names for end in cable.ends):
            for near, far in (cable.ends, cable.ends[::-1]):
                source, destination = names[near.dpid], names[far.dpid]
                waiting = portless[source, destination]
                exact = by_port.get((source, near.number, destination))
                yield cable, near, far, exact or (waiting.pop(0) if waiting else None)

"""Joins what was discovered to what the topology file declares."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from sidestep.dataplane import Topology
from sidestep.model import Link, Network, Node
from sidestep.model.network import DEFAULT_CAPACITY_MBPS, LinkIds
from sidestep.model.survey import Survey
from sidestep.model.wording import some_of
from sidestep.openflow.discovery.links import Cable, LinkDiscovery
from sidestep.openflow.discovery.naming import aliases, name_switches
from sidestep.openflow.rules.fabric import Port


@dataclass(frozen=True, slots=True)
class SwitchMap:
    """A topology, and which switch or port each part of it is."""

    topology: Topology
    names: Mapping[int, str]
    """Of the switches that are present, by dpid."""
    origins: Mapping[str, Port]
    """Where each discovered link starts."""
    warnings: tuple[str, ...]


def map_switches(
    declared: Network, discovery: LinkDiscovery, survey: Survey, capacity_mbps: float | None
) -> SwitchMap:
    """Declared nodes and links keep their order, so ties break as they do in a simulation."""
    present = [switch for _, switch in sorted(discovery.switches.items()) if switch.present]
    names = name_switches(declared, present)
    nodes = {node.name: node for node in declared.nodes}
    for dpid, name in names.items():
        nodes[name] = replace(nodes.get(name) or Node(name), dpid=dpid)

    links = {link.id: link for link in declared.links}
    origins, up, undeclared, guessed = {}, set(), [], []
    ids = LinkIds(links)
    for cable, near, far, link in _pair_links(declared, discovery, names):
        if link is None:
            ends = names[near.dpid], names[far.dpid]
            shaped = discovery.switches[near.dpid].bridge_name, near.number
            known = survey.capacities_mbps.get(shaped, capacity_mbps)
            capacity = known or cable.speed_mbps or DEFAULT_CAPACITY_MBPS
            delay = survey.delays_ms.get(shaped, 0.0)
            link = Link(ids.new(*ends), *ends, capacity, delay, 1.0, near.number, far.number)
            undeclared.append(link.id)
            guessed += [] if known else [link.id]
        elif (link.source_port, link.destination_port) != (near.number, far.number):
            link = replace(link, source_port=near.number, destination_port=far.number)
        links[link.id], origins[link.id] = link, near
        if cable.up:
            up.add(link.id)

    warnings = []
    if undeclared and declared.nodes:
        warnings.append(
            f"The topology file lacks {some_of(undeclared)}. If it should have them, its nodes "
            "were matched to the wrong switches: give each node its dpid."
        )
    network = Network(tuple(nodes.values()), tuple(links.values()), name=declared.name)
    others = aliases(network, names, discovery.switches)
    topology = Topology(network, set(names.values()), up, origins.keys(), others, guessed)
    return SwitchMap(topology, names, origins, tuple(warnings))


def _pair_links(
    declared: Network, discovery: LinkDiscovery, names: Mapping[int, str]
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

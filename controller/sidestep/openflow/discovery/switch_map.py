"""Joins what was discovered to what the topology file declares."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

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
    cables_in_use: Sequence[Cable]
    warnings: tuple[str, ...]


Places = dict[tuple[Port, Port], int]
"""Each cable's place among those between its two switches, which gives its links their ids."""


def map_switches(
    declared: Network,
    discovery: LinkDiscovery,
    places: Places,
    survey: Survey,
    capacity_mbps: float | None,
) -> SwitchMap:
    """The topology that discovery and the topology file give together.

    Declared nodes and links keep their order, so ties break as they do in a simulation. New cables
    are added to `places`.
    """
    present = [switch for _, switch in sorted(discovery.switches.items()) if switch.present]
    names = name_switches(declared, present)
    nodes = {node.name: node for node in declared.nodes}
    for dpid, name in names.items():
        nodes[name] = replace(nodes.get(name) or Node(name), dpid=dpid)

    links = {link.id: link for link in declared.links}
    origins, up, undeclared, guessed = {}, set(), [], []
    cables = [x for x in discovery.all_cables() if all(end.dpid in names for end in x.ends)]
    in_use = [cable for cable in cables if cable.up and not cable.damping.held_until]
    warnings = [_keeps_failing(cable, names) for cable in cables if cable.damping.held_until]
    held: dict[str, float] = {}
    for cable, near, far, link in _pair_links(declared, cables, places, names):
        if isinstance(link, str):
            ends = names[near.dpid], names[far.dpid]
            shaped = discovery.switches[near.dpid].bridge_name, near.number
            known = survey.capacities_mbps.get(shaped, capacity_mbps)
            capacity = known or cable.speed_mbps or DEFAULT_CAPACITY_MBPS
            delay = survey.delays_ms.get(shaped, 0.0)
            link = Link(link, *ends, capacity, delay, 1.0, near.number, far.number)
            undeclared.append(link.id)
            guessed += [] if known else [link.id]
        elif (link.source_port, link.destination_port) != (near.number, far.number):
            link = replace(link, source_port=near.number, destination_port=far.number)
        links[link.id], origins[link.id] = link, near
        if cable.up and cable.damping.held_until:
            held[link.id] = cable.damping.held_until
        elif cable.up:
            up.add(link.id)

    if undeclared and declared.nodes:
        warnings.append(
            f"The topology file lacks {some_of(undeclared)}. If it should have them, its nodes "
            "were matched to the wrong switches: give each node its dpid."
        )
    network = Network(tuple(nodes.values()), tuple(links.values()), name=declared.name)
    others = aliases(network, names, discovery.switches)
    held_down = sorted(held, key=held.__getitem__)
    topology = Topology(
        network, set(names.values()), up, origins.keys(), others, guessed, held_down
    )
    return SwitchMap(topology, names, origins, in_use, tuple(warnings))


def _keeps_failing(cable: Cable, names: Mapping[int, str]) -> str:
    one, other = (f"{names[end.dpid]} port {end.number}" for end in cable.ends)
    return (
        f"The cable from {one} to {other} keeps failing. Unless it is the only way it is held "
        "down, for longer each time. Mend it, or drain it."
    )


def _pair_links(
    declared: Network, cables: list[Cable], places: Places, names: Mapping[int, str]
) -> Iterator[tuple[Cable, Port, Port, Link | str]]:
    """Each direction of each cable with its declared link, by port or by place, or else its id."""
    by_port = {(link.source, link.source_port, link.destination): link for link in declared.links}
    by_place: dict[tuple[str, str], list[Link | str]] = defaultdict(list)
    # Whatever is discovered runs both ways, so a one-way link is the last resort.
    for link in sorted(declared.links, key=lambda x: x.id not in declared.opposite):
        if link.source_port is None:
            by_place[link.source, link.destination].append(link)

    def exact(near: Port, far: Port) -> Link | None:
        return by_port.get((names[near.dpid], near.number, names[far.dpid]))

    _give_places([x.ends for x in cables if not (exact(*x.ends) and exact(*x.ends[::-1]))], places)
    ids = LinkIds(declared.link_index)
    for cable in cables:
        for near, far in (cable.ends, cable.ends[::-1]):
            ends = names[near.dpid], names[far.dpid]
            while not exact(near, far) and len(by_place[ends]) <= places[cable.ends]:
                by_place[ends].append(ids.new(*ends))
            yield cable, near, far, exact(near, far) or by_place[ends][places[cable.ends]]


def _give_places(cables: list[tuple[Port, Port]], places: Places) -> None:
    """Give new cables places, in order of port. One that is gone keeps its own until then."""
    holders = {(one.dpid, other.dpid, at): (one, other) for (one, other), at in places.items()}
    present = set(cables)
    for one, other in (ends for ends in cables if ends not in places):
        place = next(x for x in count() if holders.get((one.dpid, other.dpid, x)) not in present)
        if earlier := holders.get((one.dpid, other.dpid, place)):
            del places[earlier]
        places[one, other], holders[one.dpid, other.dpid, place] = place, (one, other)

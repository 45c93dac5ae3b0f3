"""What switches and links are called, and the other names that they answer to."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from sidestep.model import Network
from sidestep.openflow.discovery.links import Switch


def name_switches(declared: Network, switches: Collection[Switch]) -> dict[int, str]:
    """Each switch's name, by dpid.

    A node of the topology file is the switch with its dpid, or else with its name, or else with its
    position in the file for a dpid.
    """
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
    taken = set(declared.node_index)
    for switch in switches:
        if switch.dpid not in names:
            name = switch.name if switch.name and switch.name not in taken else f"s{switch.dpid}"
            while name in declared.node_index:
                name += "'"
            names[switch.dpid] = name
            taken.add(name)
    return dict(sorted(names.items()))


def aliases(
    network: Network, names: Mapping[int, str], switches: Mapping[int, Switch]
) -> dict[str, str]:
    """The other names of switches and links, each with the name that it stands for.

    A switch also answers to its bridge's name, and a link to those of its ends' bridges.

    One that goes by its bridge's name answers to `s` and its dpid. No alias hides a name.
    """
    others = {
        name: f"s{dpid}" if name == switches[dpid].name else switches[dpid].bridge_name
        for dpid, name in names.items()
    }
    uses = Counter(others.values())
    others = {
        name: other
        for name, other in others.items()
        if other and uses[other] == 1 and other not in network.node_index
    }
    found = {other: name for name, other in others.items()}
    for link in network.links if others else ():
        if link.id.startswith(plain := f"{link.source}-{link.destination}"):
            ends = (others.get(end, end) for end in (link.source, link.destination))
            found["-".join(ends) + link.id.removeprefix(plain)] = link.id
    return {other: name for other, name in found.items() if other not in network.link_index}

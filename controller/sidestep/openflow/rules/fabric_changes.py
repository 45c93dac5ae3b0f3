"""What has to change on the switches from one fabric to the next, owner by owner."""

from collections.abc import Hashable, Iterator, Mapping

from sidestep.model import Link
from sidestep.openflow.rules.entries import Owner, Wanted
from sidestep.openflow.rules.fabric import Fabric, Port
from sidestep.openflow.rules.fabric_rules import arrival_rules, link_rules
from sidestep.openflow.rules.flood_rules import flood_rules, flooding
from sidestep.openflow.rules.forwarding_rules import forwarding_changes
from sidestep.openflow.rules.host_rules import host_rules


def fabric_changes(
    old: Fabric | None, new: Fabric, hosts: Mapping[str, Port]
) -> Iterator[tuple[Owner, Wanted]]:
    """Each owner whose entries differ from `old` to `new`, with its new entries.

    They are rendered as they are asked for. `hosts`, by MAC address, have their rules for `old`.
    """
    were, are = _switches(old), _switches(new)
    for dpid in were.keys() - are.keys():
        yield Owner("arrival", dpid), Wanted()
        yield Owner("forwarding", dpid), Wanted()
        yield Owner("flooding", dpid), Wanted()
    for dpid, facts in are.items():
        if facts != were.get(dpid):
            yield Owner("arrival", dpid), arrival_rules(new, dpid)

    flooded = flooding(old) if old else {}
    for dpid, switch in flooding(new).items():
        if switch != flooded.get(dpid):
            yield Owner("flooding", dpid), flood_rules(dpid, switch)

    old_links, new_links = _links(old), _links(new)
    for number in old_links.keys() - new_links.keys():
        yield Owner("link", number), Wanted()
    for link in new.network.links:
        number = new.link_numbers[link.id]
        if new_links[number] != old_links.get(number):
            yield Owner("link", number), link_rules(new, link)

    for dpid, amendment in forwarding_changes(old, new):
        yield Owner("forwarding", dpid), amendment

    if {x: facts[0] for x, facts in were.items()} != {x: facts[0] for x, facts in are.items()}:
        for mac, port in hosts.items():
            yield Owner("host", mac), host_rules(new, mac, port)


def _switches(fabric: Fabric | None) -> dict[int, tuple[int, bool, frozenset[int]]]:
    """All that `arrival_rules` depends on, by dpid."""
    if fabric is None:
        return {}
    return {
        dpid: (
            fabric.node_numbers[name],
            fabric.network.node(name).ip_only,
            fabric.core_ports.get(dpid, frozenset()),
        )
        for dpid, name in fabric.names.items()
    }


def _links(fabric: Fabric | None) -> dict[int, Hashable]:
    """All that `link_rules` depends on, by link number."""
    if fabric is None:
        return {}
    dpids, labelled = fabric.dpids, fabric.paths.labelled.tolist()

    def ends(link: Link) -> Hashable:
        return dpids[link.source], link.source_port, dpids[link.destination], link.destination_port

    wiring = {link.id: ends(link) for link in fabric.network.links}
    return {
        fabric.link_numbers[link.id]: (
            takes_labels,
            *[wiring[x.id] for x in (link, *fabric.bypasses.get(link.id, ()))],
        )
        for link, takes_labels in zip(fabric.network.links, labelled, strict=True)
    }

"""Joins what routers advertise to what the topology file adds."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sidestep.dataplane import Topology
from sidestep.formats.assembly.network import has_assumed_capacities
from sidestep.model import Link, Network, Node
from sidestep.model.network import DEFAULT_CAPACITY_MBPS, LinkIds
from sidestep.pcep.topology.diagnosis import diagnose
from sidestep.pcep.topology.labels import LabelSpace, label_in
from sidestep.pcep.topology.link_state import Interface, LinkState, NodeSid, Router, tags_of
from sidestep.pcep.topology.router_map import RouterMap, aliases, owners_in

_FRR_DEFAULT_MBPS = 10_000.0
_FRR_DEFAULT_METRIC = 10


def map_routers(state: LinkState, declared: Network, capacity_mbps: float | None) -> RouterMap:
    """Declared nodes and links come first, and are down until the routers have them."""
    up = {state.routers[position].name for position in state.routers_up()}
    blocks = {x.name: range(x.block[0], sum(x.block)) for x in state.routers if x.block}
    node_sids = _usable_node_sids(state, blocks, up)
    nodes = {node.name: replace(node, node_sid=None) for node in declared.nodes}
    for router in state.routers:
        sid = node_sids.get(router.name)
        label = label_in(blocks[router.name], sid) if sid else None
        nodes[router.name] = _node(router, label, nodes.get(router.name) or Node(router.name))

    links = {link.id: replace(link, adjacency_sid=None) for link in declared.links}
    interfaces: dict[str, Interface] = {}
    links_up, guessed = set(), []
    assumed = (capacity_mbps or DEFAULT_CAPACITY_MBPS) if has_assumed_capacities(declared) else None
    for link, interface, is_up in _directions(state, declared):
        # What the file's reader filled in must not override what a router states.
        is_stated = link.id in declared.link_index and link.capacity_mbps != assumed
        known = link.capacity_mbps if is_stated else interface.capacity_mbps or capacity_mbps
        links[link.id] = _link(link, interface, known or _FRR_DEFAULT_MBPS)
        interfaces[link.id] = interface
        guessed += [] if known else [link.id]
        links_up |= {link.id} if is_up else set()

    network = Network(tuple(nodes.values()), tuple(links.values()), name=declared.name, routed=True)
    others = [(node.router_id, node.name) for node in network.nodes]
    others += [(router.hostname, router.name) for router in state.routers]
    topology = Topology(network, up, links_up, interfaces.keys(), aliases(network, others), guessed)
    adjacency_sids = {link: x.adjacency_sids for link, x in interfaces.items()}
    labels = LabelSpace(topology, blocks, node_sids, adjacency_sids)
    # An address that has moved belongs to the router that is up.
    routers = sorted(state.routers, key=lambda router: router.name in up)
    owners = {address: router.name for router in routers for address in router.addresses}
    owners |= owners_in(network.nodes, sorted(network.links, key=lambda x: x.id in links_up))
    return RouterMap(labels, owners, tuple(diagnose(state, declared, labels, interfaces)))


def _usable_node_sids(
    state: LinkState, blocks: Mapping[str, range], up: set[str]
) -> dict[str, NodeSid]:
    """Not one that two working routers claim, or that its own router has no label for."""
    sids = {x.name: x.node_sid for x in state.routers if x.node_sid and x.block}
    claims = Counter((sid.value, sid.is_label) for name, sid in sids.items() if name in up)
    return {
        name: sid
        for name, sid in sids.items()
        if claims[sid.value, sid.is_label] < 2 and label_in(blocks[name], sid)
    }


def _node(router: Router, label: int | None, declared: Node) -> Node:
    return replace(
        declared,
        ip_only=router.block is None,
        router_id=router.router_id or declared.router_id,
        node_sid=label,
        msd=router.msd or declared.msd,
    )


def _link(declared: Link, interface: Interface, capacity_mbps: float) -> Link:
    return replace(
        declared,
        capacity_mbps=capacity_mbps,
        delay_ms=declared.delay_ms or interface.delay_ms,
        weight=float(interface.metric or _FRR_DEFAULT_METRIC),
        tags=tags_of(interface.groups) + declared.tags,
        risks=tuple(f"srlg{number}" for number in interface.srlgs) + declared.risks,
        adjacency_sid=next(iter(interface.adjacency_sids), None),
        address=interface.address or declared.address,
    )


def _directions(state: LinkState, declared: Network) -> Iterator[tuple[Link, Interface, bool]]:
    """Each direction as the file has it, or else as a new link, and whether its cable is up."""
    ids = LinkIds(declared.link_index)
    unmatched = defaultdict(list)
    for link in declared.links:
        unmatched[link.source, link.destination].append(link)

    def match(near: Interface, far: Interface) -> Link:
        """Parallel links are told apart by the address of either end, or else by their order."""
        ends = state.routers[near.router].name, state.routers[far.router].name
        free = unmatched[ends]
        given = [(x, x.address, _far_address(x, declared)) for x in free]
        fitting = [x for x, own, its in given if {own, its} & {near.address, far.address} - {None}]
        fitting += [x for x, own, its in given if not (own or its)]
        if not fitting:
            return Link(ids.new(*ends), *ends)
        free.remove(fitting[0])
        return fitting[0]

    for cable in state.cables:
        one, other = cable.ends
        forth, back = match(one, other), match(other, one)
        # An unnumbered interface's identifier is its ifIndex, by which its counter is found.
        ports = forth.source_port or one.identifier, back.source_port or other.identifier
        for link, end, (near, far) in ((forth, one, ports), (back, other, ports[::-1])):
            wired = replace(link, source_port=near, destination_port=far, cable_id=forth.id)
            yield wired, end, cable.up


def _far_address(link: Link, network: Network) -> str | None:
    back = network.opposite.get(link.id)
    return network.link(back).address if back else None

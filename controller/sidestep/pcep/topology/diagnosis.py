"""What the routers' configuration keeps from working, in sentences with the cure."""

from collections.abc import Iterator, Mapping

from sidestep.model import Network
from sidestep.model.wording import some_of
from sidestep.pcep.topology.labels import LabelSpace, label_in
from sidestep.pcep.topology.link_state import Interface, LinkState, Snapshot

_POINT_TO_POINT = '"isis network point-to-point" or "ip ospf network point-to-point"'


def diagnose(
    state: LinkState, declared: Network, labels: LabelSpace, interfaces: Mapping[str, Interface]
) -> Iterator[str]:
    yield from _of_routers(state, labels)
    yield from _of_links(labels, interfaces)
    found = {router.name for router in state.routers}
    unmatched = [node.name for node in declared.nodes if node.name not in found]
    if unmatched and found - declared.node_index.keys():
        yield (
            f"No router matches {some_of(unmatched)} of the topology file. Give each node the "
            "router_id that its router advertises."
        )


def left_out(snapshot: Snapshot, state: LinkState) -> Iterator[str]:
    """Of what the database has, but the topology cannot show."""
    # The stale half of a known cable is only a link that is down.
    known = {end.address for cable in state.cables for end in cable.ends}
    if strangers := [address for address in snapshot.unpaired if address not in known]:
        yield (
            f"The TE database has no far end for the link at {some_of(strangers)}, so it is not "
            f'used. Give both ends "link-params" with "enable", and {_POINT_TO_POINT}.'
        )
    if snapshot.shared_lans:
        yield (
            f"More than two routers share {some_of(list(snapshot.shared_lans))}. The TE database "
            "shows only a part of such a LAN, so traffic may cross it unseen. Replace it by "
            "point-to-point links, or give it a metric so high that no shortest path takes it."
        )
    if snapshot.repeated_ids:
        yield (
            f"Several routers have the id {some_of(list(snapshot.repeated_ids))}. Give each its "
            'own with "mpls-te router-address".'
        )


def _of_routers(state: LinkState, labels: LabelSpace) -> Iterator[str]:
    linked = {end.router for cable in state.cables for end in cable.ends}
    if alone := [x.name for position, x in enumerate(state.routers) if position not in linked]:
        yield (
            f"The TE database has no link to {some_of(alone)}. Give the interfaces at both ends "
            '"link-params" with "enable".'
        )
    up = [router for router in state.routers if router.name in labels.topology.nodes_up]
    if nameless := [router.name for router in up if not router.router_id]:
        yield (
            f"There is no router id for {some_of(nameless)}, so no policy can start or end "
            'there. Set "mpls-te router-address" in the IGP.'
        )
    if plain := [router.name for router in up if not router.block]:
        yield (
            f"Segment routing is off on {some_of(plain)}, so no label can pass there. Set "
            '"segment-routing on" in the IGP, and for OSPF also "router-info area".'
        )
    if bare := [router.name for router in up if router.block and not router.node_sid]:
        yield (
            f"There is no node SID for {some_of(bare)}, so paths there need more labels. Set "
            '"segment-routing prefix ROUTER_ID/32 index N" in the IGP.'
        )
    smallest = min((labels.blocks[x.name] for x in up if x.block), key=len, default=range(0))
    if unfit := [
        x.name
        for x in up
        if x.block
        and x.node_sid
        and (x.name not in labels.node_sids or not label_in(smallest, x.node_sid))
    ]:
        yield (
            f"The node SID of {some_of(unfit)} is another router's too, or lies beyond a label "
            f"block. Give each router an index of its own below {len(smallest)}."
        )


def _of_links(labels: LabelSpace, interfaces: Mapping[str, Interface]) -> Iterator[str]:
    up = [link for link in labels.topology.network.links if link.id in labels.topology.links_up]
    if bare := [x.id for x in up if x.adjacency_sid is None and x.source in labels.blocks]:
        yield (
            f"There is no adjacency SID for {some_of(bare)}, so traffic crosses such a link only "
            f"on a shortest path. Set {_POINT_TO_POINT} on its interfaces."
        )
    if unweighted := [link.id for link in up if interfaces[link.id].metric is None]:
        yield (
            f"The TE database has no IGP metric for {some_of(unweighted)}, so FRR's default "
            'stands in. Set "isis metric" or "ip ospf cost" above 0.'
        )

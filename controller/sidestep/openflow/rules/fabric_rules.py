"""The rules that exist ahead of any flow, for each switch's ports and each link."""

from collections.abc import Iterator
from itertools import pairwise

from os_ken.ofproto.ofproto_v1_3 import OFPVID_NONE, OFPVID_PRESENT

from sidestep.model import Link, Segment
from sidestep.openflow.rules.entries import (
    Action,
    Bucket,
    Group,
    Rule,
    Slot,
    Stage,
    Wanted,
    match,
)
from sidestep.openflow.rules.fabric import Fabric, LabelledRoute
from sidestep.openflow.rules.forwarding_rules import forward_ip, forward_label
from sidestep.openflow.rules.pipeline import (
    BYPASS_TAGS,
    EGRESS_MASK,
    IPV4,
    IPV6,
    IPV6_CLASS,
    MPLS,
    Table,
)

# A switch never sends a packet out of the port it came in by. A bypass, or a route that turns
# round at a waypoint, has to, so packets from other switches forget that port.
_FORGET_PORT = Action("forget_port")


def arrival_rules(fabric: Fabric, dpid: int) -> Wanted:
    """Admit what other switches send, and end the node segment and the plain IP that end here."""
    name = fabric.names[dpid]
    here = match(metadata=(fabric.node_numbers[name], EGRESS_MASK))
    rules = [Rule(Table.ROUTE, 10, here, goto=Table.DELIVER)]
    rules += map(_admit_from_core, fabric.core_ports.get(dpid, ()))
    if not fabric.network.node(name).ip_only:
        rules.append(Rule(Table.ARRIVE, 10, match(eth_type=MPLS), goto=Table.LABEL))
        rules.append(Rule(Table.BINDING, 0, goto=Table.LABEL))
        rules += _pop_rules(fabric.label(Segment(node=name)))
    wanted = Wanted()
    for rule in rules:
        wanted.place(dpid, Stage.RECEIVE, rule)
    return wanted


def link_rules(fabric: Fabric, link: Link) -> Wanted:
    """The link's group with its bypass, and its adjacency segment."""
    wanted = Wanted()
    _place_link(wanted, fabric, link, fabric.bypasses.get(link.id))
    if fabric.paths.labelled[fabric.network.link_index[link.id]]:
        _place_adjacency(wanted, fabric, link)
    return wanted


def relied_on(fabric: Fabric, route: LabelledRoute) -> Iterator[Slot]:
    """The fabric's entries that a packet meets on the route while its links are up."""
    for position, (link, stack) in enumerate(zip(route.links, route.stacks, strict=True)):
        send = fabric.send_over(link)
        sending = [Group(send.value, "failover", ()).key]
        receiving = [_admit_from_core(link.destination_port or 0).key]
        if not stack and not route.hop_by_hop:
            sending.append(forward_ip(fabric.node_numbers[route.links[-1].destination], send).key)
        elif stack:
            if position != route.entry:
                sending.append(forward_label(stack[0], send).key)
            # Of these, only the switch at which the segment ends has any.
            receiving += [rule.key for rule in _pop_rules(stack[0])]
        yield from ((fabric.dpids[link.source], key) for key in sending)
        yield from ((fabric.dpids[link.destination], key) for key in receiving)


def _admit_from_core(port: int) -> Rule:
    untagged = match(in_port=port, vlan_vid=OFPVID_NONE)
    return Rule(Table.ADMIT, 30, untagged, (_FORGET_PORT,), Table.ARRIVE)


def _pop_rules(label: int) -> Iterator[Rule]:
    # A pop names what lies beneath, which only the label's own bits tell.
    for priority, bits, beneath, table in (
        (20, match(mpls_bos=0), MPLS, Table.BINDING),
        (20, match(mpls_bos=1), IPV4, Table.DESTINATION),
        (21, match(mpls_tc=IPV6_CLASS, mpls_bos=1), IPV6, Table.DESTINATION),
    ):
        top = (*match(eth_type=MPLS, mpls_label=label), *bits)
        yield Rule(Table.ARRIVE, priority, top, (Action("pop_label", beneath),), table)


def _place_link(wanted: Wanted, fabric: Fabric, link: Link, bypass: list[Link] | None) -> None:
    """Add the link's fast-failover group, and the rules along its bypass.

    A bypass is named by a VLAN tag, since the packet may have no room for another label.

    The tag is popped one switch before the end: the kernel datapath refuses to pop or push a label
    on a frame that has arrived with a tag.
    """
    buckets = [Bucket((_output(link),), watch=link.source_port)]
    number = fabric.link_numbers[link.id]
    if bypass and number < len(BYPASS_TAGS):
        tag, first = BYPASS_TAGS[number], bypass[0]
        push = (Action("push_tag", tag),) if bypass[1:] else ()
        buckets.append(Bucket((*push, _output(first)), watch=first.source_port))
        for came_by, onward in pairwise(bypass):
            tagged = match(in_port=came_by.destination_port, vlan_vid=OFPVID_PRESENT | tag)
            pop = (Action("pop_tag"),) if onward is bypass[-1] else ()
            rule = Rule(Table.ADMIT, 30, tagged, (*pop, _output(onward)))
            wanted.place(fabric.dpids[onward.source], Stage.RECEIVE, rule)
    group = Group(fabric.send_over(link).value, "failover", tuple(buckets))
    wanted.place(fabric.dpids[link.source], Stage.LINK, group)


def _place_adjacency(wanted: Wanted, fabric: Fabric, link: Link) -> None:
    label = fabric.label(Segment(link=link.id))
    for rule in _pop_rules(label):
        wanted.place(fabric.dpids[link.destination], Stage.RECEIVE, rule)
    forward = forward_label(label, fabric.send_over(link))
    wanted.place(fabric.dpids[link.source], Stage.FORWARD, forward)


def _output(link: Link) -> Action:
    return Action("output", link.source_port or 0)

"""The rules that exist ahead of any flow, as pure functions of the network and its hosts."""

from collections.abc import Iterator

import numpy as np
from os_ken.ofproto.ofproto_v1_3 import OFPP_CONTROLLER, OFPVID_NONE, OFPVID_PRESENT

from sidestep.model import Link, Segment
from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.entries import Action, Bucket, Group, Meter, Rule, Slot, Stage, Wanted, match
from sidestep.openflow.fabric import Fabric, Port
from sidestep.openflow.label_stacks import LabelledRoute
from sidestep.openflow.pipeline import (
    ARP,
    BYPASS_TAGS,
    CONNECTION_METER,
    EGRESS_MASK,
    FROM_HOST,
    FROM_STRANGER,
    HOST_METER,
    IPV4,
    LLDP,
    MPLS,
    PROBE_METER,
    REPORTS_PER_SECOND,
    Table,
)
from sidestep.segments.repair import bypasses
from sidestep.segments.shortest_paths import NO_LINK

# A switch never sends a packet out of the port it came in by. A bypass, or a route that turns
# round at a waypoint, has to, so packets from other switches forget that port.
_FORGET_PORT = Action("forget_port")
_TO_CONTROLLER = (Action("output", OFPP_CONTROLLER),)


def switch_rules(dpid: int, *, metered: bool, reactive: bool) -> Wanted:
    """What a switch holds whatever the topology. Whatever matches no rule is dropped."""

    def report(table: Table, priority: int, meter: int, **fields: int | tuple[int, int]) -> Rule:
        return Rule(
            table, priority, match(**fields), _TO_CONTROLLER, meter=meter if metered else None
        )

    stranger = FROM_HOST | FROM_STRANGER
    rules = [
        report(Table.ADMIT, 40, PROBE_METER, vlan_vid=OFPVID_NONE, eth_type=LLDP),
        Rule(Table.ARRIVE, 10, match(eth_type=IPV4), (Action("age_ip"),), Table.DESTINATION),
        Rule(Table.ARRIVE, 10, match(eth_type=ARP), goto=Table.DESTINATION),
        Rule(Table.FLOWS, 0, goto=Table.ROUTE),
        report(Table.DESTINATION, 0, HOST_METER),
        report(Table.REPORT, 20, HOST_METER, metadata=(FROM_STRANGER, FROM_STRANGER)),
    ]
    for kind in (IPV4, ARP):
        untagged = match(vlan_vid=OFPVID_NONE, eth_type=kind)
        rules.append(Rule(Table.ADMIT, 10, untagged, (), Table.DESTINATION, (stranger, stranger)))
    if reactive:
        rules += [
            report(
                Table.REPORT,
                10,
                CONNECTION_METER,
                metadata=(FROM_HOST, FROM_HOST),
                eth_type=IPV4,
                ip_proto=PROTOCOLS[protocol],
            )
            for protocol in ("tcp", "udp")
        ]
    wanted = Wanted()
    for meter in (PROBE_METER, HOST_METER, CONNECTION_METER) if metered else ():
        limit = Meter(meter, "packets", REPORTS_PER_SECOND, REPORTS_PER_SECOND)
        wanted.place(dpid, Stage.RECEIVE, limit)
    for rule in rules:
        wanted.place(dpid, Stage.RECEIVE, rule)
    return wanted


def host_rules(fabric: Fabric, mac: str, switch: str, port: Port) -> Wanted:
    """Hosts are found by MAC address, so that ARP refreshes pass while no controller runs."""
    wanted = Wanted()
    for kind in (IPV4, ARP):
        known = match(in_port=port.number, eth_src=mac, vlan_vid=OFPVID_NONE, eth_type=kind)
        admit = Rule(Table.ADMIT, 20, known, (), Table.DESTINATION, (FROM_HOST, FROM_HOST))
        wanted.place(port.dpid, Stage.RECEIVE, admit)
    output = (Action("output", port.number),)
    deliver = Rule(Table.DELIVER, 10, match(eth_dst=mac), output, Table.REPORT)
    wanted.place(port.dpid, Stage.RECEIVE, deliver)
    egress = fabric.node_numbers[switch], EGRESS_MASK
    locate = Rule(Table.DESTINATION, 10, match(eth_dst=mac), (), Table.FLOWS, egress)
    for dpid in fabric.dpids.values():
        wanted.place(dpid, Stage.RECEIVE, locate)
    return wanted


def fabric_rules(fabric: Fabric) -> Wanted:
    """Shortest paths, node and adjacency segments, and a bypass round every link."""
    wanted = Wanted()
    for port in fabric.core_ports:
        wanted.place(port.dpid, Stage.RECEIVE, _admit_from_core(port.number))
    for name, dpid in fabric.dpids.items():
        for rule in _arrival_rules(fabric, name):
            wanted.place(dpid, Stage.RECEIVE, rule)
    ways_round = bypasses(fabric.network)
    for link in fabric.network.links:
        _place_link(wanted, fabric, link, ways_round.get(link.id))
        _place_adjacency(wanted, fabric, link)
    _place_shortest_paths(wanted, fabric)
    return wanted


def relied_on(fabric: Fabric, route: LabelledRoute) -> Iterator[Slot]:
    """The entries of `fabric_rules` that a packet meets on the route while its links are up."""
    for position, (link, stack) in enumerate(zip(route.links, route.stacks, strict=True)):
        send = fabric.send_over(link)
        sending = [Group(send.value, "failover", ()).key]
        receiving = [_admit_from_core(link.destination_port or 0).key]
        if not stack:
            sending.append(_forward_ip(fabric, route.links[-1].destination, send).key)
        else:
            if position != route.entry:
                sending.append(_forward_label(stack[0], send).key)
            # Of these, only the switch at which the segment ends has any.
            receiving += [rule.key for rule in _pop_rules(stack[0])]
        yield from ((fabric.dpids[link.source], key) for key in sending)
        yield from ((fabric.dpids[link.destination], key) for key in receiving)


def _admit_from_core(port: int) -> Rule:
    untagged = match(in_port=port, vlan_vid=OFPVID_NONE)
    return Rule(Table.ADMIT, 30, untagged, (_FORGET_PORT,), Table.ARRIVE)


def _arrival_rules(fabric: Fabric, name: str) -> Iterator[Rule]:
    here = match(metadata=(fabric.node_numbers[name], EGRESS_MASK))
    yield Rule(Table.ROUTE, 10, here, goto=Table.DELIVER)
    if not fabric.network.node(name).ip_only:
        yield Rule(Table.ARRIVE, 10, match(eth_type=MPLS), goto=Table.LABEL)
        yield Rule(Table.BINDING, 0, goto=Table.LABEL)
        yield from _pop_rules(fabric.label(Segment(node=name)))


def _pop_rules(label: int) -> Iterator[Rule]:
    # A pop names what lies beneath, which only the bottom-of-stack bit tells.
    for bottom, beneath, table in ((0, MPLS, Table.BINDING), (1, IPV4, Table.DESTINATION)):
        top = match(eth_type=MPLS, mpls_label=label, mpls_bos=bottom)
        yield Rule(Table.ARRIVE, 20, top, (Action("pop_label", beneath),), table)


def _forward_label(label: int, send: Action) -> Rule:
    top = match(eth_type=MPLS, mpls_label=label)
    return Rule(Table.LABEL, 10, top, (Action("age_label"), send))


def _forward_ip(fabric: Fabric, egress: str, send: Action) -> Rule:
    toward = match(metadata=(fabric.node_numbers[egress], EGRESS_MASK))
    return Rule(Table.ROUTE, 10, toward, (send,), Table.REPORT)


def _place_link(wanted: Wanted, fabric: Fabric, link: Link, bypass: list[Link] | None) -> None:
    """A bypass is named by a VLAN tag, since the packet may have no room for another label."""
    buckets = [Bucket((_output(link),), watch=link.source_port)]
    number = fabric.link_numbers[link.id]
    if bypass and number < len(BYPASS_TAGS):
        tag = BYPASS_TAGS[number]
        first = bypass[0]
        buckets.append(Bucket((Action("push_tag", tag), _output(first)), watch=first.source_port))
        for came_by, onward in zip(bypass, [*bypass[1:], None], strict=True):
            tagged = match(in_port=came_by.destination_port, vlan_vid=OFPVID_PRESENT | tag)
            if onward:
                rule = Rule(Table.ADMIT, 30, tagged, (_output(onward),))
            else:
                rule = Rule(
                    Table.ADMIT, 30, tagged, (Action("pop_tag"), _FORGET_PORT), Table.ARRIVE
                )
            wanted.place(fabric.dpids[came_by.destination], Stage.RECEIVE, rule)
    group = Group(fabric.send_over(link).value, "failover", tuple(buckets))
    wanted.place(fabric.dpids[link.source], Stage.LINK, group)


def _place_adjacency(wanted: Wanted, fabric: Fabric, link: Link) -> None:
    if _touches_ip_only(fabric, link):
        return
    label = fabric.label(Segment(link=link.id))
    for rule in _pop_rules(label):
        wanted.place(fabric.dpids[link.destination], Stage.RECEIVE, rule)
    forward = _forward_label(label, fabric.send_over(link))
    wanted.place(fabric.dpids[link.source], Stage.FORWARD, forward)


def _place_shortest_paths(wanted: Wanted, fabric: Fabric) -> None:
    network, paths = fabric.network, fabric.paths
    sends = [fabric.send_over(link) for link in network.links]
    plain_ip = paths.totals(np.array([float(_touches_ip_only(fabric, x)) for x in network.links]))
    for target_name in fabric.dpids:
        target = network.node_index[target_name]
        label = fabric.label(Segment(node=target_name))
        for node, link in enumerate(paths.next_link[:, target].tolist()):
            if link == NO_LINK:
                continue
            dpid = fabric.dpids[network.nodes[node].name]
            stage = Stage.FORWARD + int(paths.hops.item(node, target))
            wanted.place(dpid, stage, _forward_ip(fabric, target_name, sends[link]))
            if not plain_ip.item(node, target):
                wanted.place(dpid, stage, _forward_label(label, sends[link]))


def _touches_ip_only(fabric: Fabric, link: Link) -> bool:
    network = fabric.network
    return network.node(link.source).ip_only or network.node(link.destination).ip_only


def _output(link: Link) -> Action:
    return Action("output", link.source_port or 0)

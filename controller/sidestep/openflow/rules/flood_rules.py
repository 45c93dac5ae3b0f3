"""The rules that take broadcast, multicast and unknown unicast to every host, once.

Such a frame follows a spanning tree. It has a VLAN tag between switches, so that a switch floods
it on whatever it knows of its destination.
"""

from typing import NamedTuple

from os_ken.ofproto.ofproto_v1_3 import OFPVID_PRESENT

from sidestep.openflow.rules.entries import Action, Bucket, Group, Meter, Rule, Stage, Wanted, match
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.pipeline import (
    ARP,
    BROADCAST_METER,
    FLOOD_GROUP,
    FLOOD_TAG,
    FROM_HOST,
    MULTICAST_METER,
    REFUSED,
    RESOLUTION_METER,
    UNKNOWN_UNICAST,
    Table,
)

FLOOD = Action("group", FLOOD_GROUP)


class FloodLimit(NamedTuple):
    """How much of one kind of traffic the hosts of a switch may flood."""

    traffic: str
    share: float
    """Of the narrowest link's capacity."""
    burst_kilobits: int


FLOOD_LIMITS = {
    RESOLUTION_METER: FloodLimit("ARP and neighbour discovery", 0.008, 2000),
    BROADCAST_METER: FloodLimit("broadcast and unknown unicast", 0.008, 200),
    MULTICAST_METER: FloodLimit("multicast", 0.12, 200),
}

_LEAST_KILOBITS, _MOST_KILOBITS = 32, 10**6
_GROUP_BIT = "01:00:00:00:00:00"


class Flooding(NamedTuple):
    """All that one switch's flooding depends on."""

    edge_ports: frozenset[int]
    core_ports: frozenset[int]
    tree_ports: frozenset[int]
    meters: range
    narrowest_mbps: float


def flooding(fabric: Fabric) -> dict[int, Flooding]:
    """What each switch's flooding depends on, by dpid."""
    none: frozenset[int] = frozenset()
    return {
        dpid: Flooding(
            fabric.edge_ports.get(dpid, none),
            fabric.core_ports.get(dpid, none),
            fabric.tree_ports.get(dpid, none),
            fabric.meters[dpid],
            fabric.narrowest_mbps,
        )
        for dpid in fabric.names
    }


def flood_kilobits(meter: int, narrowest_mbps: float) -> int:
    """What the hosts of one switch may flood in a second."""
    share = FLOOD_LIMITS[meter].share * narrowest_mbps * 1000
    return round(min(max(share, _LEAST_KILOBITS), _MOST_KILOBITS))


def flood_rules(dpid: int, switch: Flooding) -> Wanted:
    """One switch's flood group, its meters, and the rules that lead to them."""
    wanted = Wanted()
    buckets = [Bucket((Action("output", port),)) for port in sorted(switch.edge_ports)]
    tag = Action("push_tag", FLOOD_TAG)
    buckets += [Bucket((tag, Action("output", port))) for port in sorted(switch.tree_ports)]
    wanted.place(dpid, Stage.LINK, Group(FLOOD_GROUP, "flood", tuple(buckets)))
    # Links that leave the tree are shut a stage before others join it, so it never has a loop.
    for port in switch.core_ports | switch.edge_ports:
        tagged = match(in_port=port, vlan_vid=OFPVID_PRESENT | FLOOD_TAG)
        if port in switch.tree_ports:
            wanted.place(
                dpid, Stage.LINK, Rule(Table.ADMIT, 30, tagged, (Action("pop_tag"), FLOOD))
            )
        elif port in switch.core_ports:
            wanted.place(dpid, Stage.RECEIVE, Rule(Table.ADMIT, 30, tagged))
        else:
            refusal = Rule(Table.ADMIT, 30, tagged, (), Table.ARRIVE, (REFUSED, REFUSED))
            wanted.place(dpid, Stage.RECEIVE, refusal)

    ids = dict(enumerate(switch.meters[: max(FLOOD_LIMITS) + 1]))
    for meter in FLOOD_LIMITS.keys() & ids.keys():
        rate = flood_kilobits(meter, switch.narrowest_mbps)
        burst = max(FLOOD_LIMITS[meter].burst_kilobits, rate // 10)
        wanted.place(dpid, Stage.RECEIVE, Meter(ids[meter], "kilobits", rate, burst))
    from_host = match(metadata=(FROM_HOST, FROM_HOST))
    for priority, meter, fields in (
        (7, RESOLUTION_METER, match(eth_type=ARP)),
        (6, RESOLUTION_METER, match(eth_dst=("33:33:ff:00:00:00", "ff:ff:ff:00:00:00"))),
        (5, BROADCAST_METER, match(eth_dst="ff:ff:ff:ff:ff:ff")),
        (4, MULTICAST_METER, match(eth_dst=(_GROUP_BIT, _GROUP_BIT))),
        (3, BROADCAST_METER, ()),
    ):
        mark = None if fields else (UNKNOWN_UNICAST, UNKNOWN_UNICAST)
        fields = (*from_host, *fields)
        rule = Rule(
            Table.DESTINATION, priority, fields, (FLOOD,), Table.REPORT, mark, ids.get(meter)
        )
        wanted.place(dpid, Stage.LINK, rule)
    return wanted

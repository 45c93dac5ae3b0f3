"""What a switch holds whatever the topology. Whatever matches no rule is dropped."""

from collections.abc import Hashable

from os_ken.ofproto.ofproto_v1_3 import OFPP_CONTROLLER, OFPVID_NONE, OFPVID_PRESENT

from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.rules.entries import Action, Meter, Rule, Stage, Wanted, match
from sidestep.openflow.rules.pipeline import (
    ARP,
    CONNECTION_METER,
    CONTROLLER_MACS,
    FROM_HOST,
    FROM_STRANGER,
    HOST_METER,
    ICMPV6,
    IPV4,
    IPV6,
    LLDP,
    MPLS,
    NEIGHBOUR_ADVERTISEMENT,
    NEIGHBOUR_SOLICITATION,
    PROBE_METER,
    REFUSED,
    REPORTS_PER_SECOND,
    TRIAL_LABEL,
    UNKNOWN_UNICAST,
    Table,
)

_FROM_HOST, _REFUSED = (FROM_HOST, FROM_HOST), (REFUSED, REFUSED)
_TAGGED = OFPVID_PRESENT, OFPVID_PRESENT
_MPLS_MULTICAST = 0x8848
_LINK_CONTROL = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"
_IPV6_FRAGMENT = 44

REFUSED_TAGS = Rule(Table.ARRIVE, 31, match(metadata=_REFUSED, vlan_vid=_TAGGED))
REFUSED_LABELS = Rule(Table.ARRIVE, 30, match(metadata=_REFUSED))
FRAGMENTS = [
    Rule(Table.ARRIVE, 10, match(metadata=_FROM_HOST, **fields), goto=Table.DESTINATION)
    for fields in (  # To a switch, every fragment's ports are 0.
        {"eth_type": IPV4, "ip_proto": PROTOCOLS["udp"], "udp_dst": 0},
        {"eth_type": IPV4, "ip_proto": PROTOCOLS["tcp"], "tcp_dst": 0},
        {"eth_type": IPV6, "ip_proto": _IPV6_FRAGMENT},
    )
]
"""These rules are there to be counted."""


def switch_rules(dpid: int, meters: range, *, reactive: bool, ip_only: bool) -> Wanted:
    """The tables' default rules, and those that report to the controller, with their meters."""

    def report(table: Table, priority: int, meter: int, **fields: Hashable) -> Rule:
        output = (Action("output", OFPP_CONTROLLER),)
        return Rule(
            table, priority, match(**fields), output, meter=meters[meter] if meters else None
        )

    def refuse(priority: int, **fields: Hashable) -> Rule:
        return Rule(Table.ADMIT, priority, match(**fields), (), Table.ARRIVE, _REFUSED)

    stranger = FROM_HOST | FROM_STRANGER, FROM_HOST | FROM_STRANGER
    rules = [
        report(Table.ADMIT, 40, PROBE_METER, vlan_vid=OFPVID_NONE, eth_type=LLDP),
        # Ports that face other switches take their frames at 30, and known hosts' at 20.
        *(refuse(25, eth_type=kind) for kind in (MPLS, _MPLS_MULTICAST)),
        Rule(Table.ADMIT, 26, match(eth_dst=_LINK_CONTROL)),  # No bridge passes these on.
        Rule(Table.ADMIT, 10, match(vlan_vid=OFPVID_NONE), (), Table.REPORT, stranger),
        refuse(5, vlan_vid=_TAGGED),
        *(REFUSED_TAGS, REFUSED_LABELS, *FRAGMENTS),
        Rule(Table.ARRIVE, 0, goto=Table.DESTINATION),
        report(Table.DESTINATION, 9, HOST_METER, eth_dst=CONTROLLER_MACS),
        report(Table.DESTINATION, 0, HOST_METER),
        Rule(Table.FLOWS, 0, goto=Table.ROUTE),
        report(Table.REPORT, 20, HOST_METER, metadata=(FROM_STRANGER, FROM_STRANGER)),
        report(Table.REPORT, 16, HOST_METER, metadata=(UNKNOWN_UNICAST, UNKNOWN_UNICAST)),
        report(Table.REPORT, 15, HOST_METER, metadata=_FROM_HOST, eth_type=ARP),
    ]
    for kind in (NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT):
        fields = {"eth_type": IPV6, "ip_proto": ICMPV6, "icmpv6_type": kind}
        rules.append(report(Table.REPORT, 15, HOST_METER, metadata=_FROM_HOST, **fields))
    if not ip_only:
        rules.append(report(Table.ADMIT, 40, PROBE_METER, eth_type=MPLS, mpls_label=TRIAL_LABEL))
    unicast = "00:00:00:00:00:00", "01:00:00:00:00:00"
    rules += [
        report(
            Table.REPORT,
            10,
            CONNECTION_METER,
            metadata=_FROM_HOST,
            eth_dst=unicast,
            eth_type=kind,
            ip_proto=PROTOCOLS[protocol],
        )
        for kind in ((IPV4, IPV6) if reactive else ())
        for protocol in ("tcp", "udp")
    ]
    wanted = Wanted()
    for meter in (PROBE_METER, HOST_METER, CONNECTION_METER) if meters else ():
        limit = Meter(meters[meter], "packets", REPORTS_PER_SECOND, REPORTS_PER_SECOND)
        wanted.place(dpid, Stage.RECEIVE, limit)
    for rule in rules:
        wanted.place(dpid, Stage.RECEIVE, rule)
    return wanted

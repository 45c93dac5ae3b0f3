"""The rules that admit a host's packets, find its switch and deliver to it."""

from collections.abc import Iterable
from itertools import product

from os_ken.ofproto.ofproto_v1_3 import OFPVID_NONE

from sidestep.dataplane import Claim
from sidestep.openflow.rules.entries import Action, Rule, Stage, Wanted, match
from sidestep.openflow.rules.fabric import Fabric, Port
from sidestep.openflow.rules.pipeline import EGRESS_MASK, FROM_HOST, Table
from sidestep.openflow.rules.selectors import match_of

_LOCATE = 10


def host_rules(fabric: Fabric, mac: str, port: Port) -> Wanted:
    """One host's rules: on its own switch to admit and deliver, and on all to find it.

    They go by MAC address, so whatever it sends passes, with or without a controller.
    """
    wanted = Wanted()
    if (switch := fabric.names.get(port.dpid)) is None:
        return wanted
    wanted.place(port.dpid, Stage.RECEIVE, admission_of(mac, port))
    output = (Action("output", port.number),)
    deliver = Rule(Table.DELIVER, 10, match(eth_dst=mac), output, Table.REPORT)
    wanted.place(port.dpid, Stage.RECEIVE, deliver)
    wanted.place_on(fabric.names, Stage.RECEIVE, _locate(fabric, mac, switch))
    return wanted


def admission_of(mac: str, port: Port) -> Rule:
    """The rule that lets in a host's frames at its port."""
    known = match(in_port=port.number, eth_src=mac, vlan_vid=OFPVID_NONE)
    return Rule(Table.ADMIT, 20, known, (), Table.ARRIVE, (FROM_HOST, FROM_HOST))


def counting_rules(fabric: Fabric, claim: Claim, macs: Iterable[str]) -> Wanted:
    """Rules that count a claim's packets to these hosts, and do just what the hosts' rules do."""
    wanted = Wanted()
    for mac, packets in product(macs, claim.packets.by_version()):
        rule = _locate(fabric, mac, claim.egress)
        fields = (*match(metadata=(FROM_HOST, FROM_HOST)), *rule.match, *match_of(packets))
        counting = rule._replace(priority=_LOCATE + packets.rank, match=fields)
        wanted.place(fabric.dpids[claim.ingress], Stage.INGRESS, counting)
    return wanted


def _locate(fabric: Fabric, mac: str, switch: str) -> Rule:
    egress = fabric.node_numbers[switch], EGRESS_MASK
    return Rule(Table.DESTINATION, _LOCATE, match(eth_dst=mac), (), Table.FLOWS, egress)

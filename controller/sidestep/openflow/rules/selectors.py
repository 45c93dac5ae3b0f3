"""A selector as an OpenFlow match."""

from collections.abc import Hashable
from functools import lru_cache
from ipaddress import IPv4Network

from sidestep.dataplane import Selector
from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.rules.entries import Match
from sidestep.openflow.rules.pipeline import IPV4


def match_of(packets: Selector) -> Match:
    """A rule can match only one protocol, so ports need one."""
    fields: dict[str, Hashable] = {"eth_type": IPV4}
    for name, prefix in (("ipv4_src", packets.source), ("ipv4_dst", packets.destination)):
        if prefix and prefix.prefixlen:
            fields[name] = _address_and_mask(prefix)
    if packets.protocol:
        fields["ip_proto"] = PROTOCOLS[packets.protocol]
    if packets.source_port:
        fields[f"{packets.protocol}_src"] = packets.source_port
    if packets.destination_port:
        fields[f"{packets.protocol}_dst"] = packets.destination_port
    return tuple(fields.items())


@lru_cache(maxsize=4096)
def _address_and_mask(prefix: IPv4Network) -> tuple[str, str]:
    return str(prefix.network_address), str(prefix.netmask)

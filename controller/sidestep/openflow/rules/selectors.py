"""A selector as an OpenFlow match."""

from collections.abc import Hashable
from functools import lru_cache

from sidestep.dataplane import Selector
from sidestep.dataplane.selector import Prefix
from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.rules.entries import Match
from sidestep.openflow.rules.pipeline import ICMPV6, IPV4, IPV6


def match_of(packets: Selector) -> Match:
    """The match for a selector of one version of IP. With ports, it needs one protocol too."""
    is_ipv6 = packets.version == 6
    fields: dict[str, Hashable] = {"eth_type": IPV6 if is_ipv6 else IPV4}
    for end, prefix in (("src", packets.source), ("dst", packets.destination)):
        if prefix and prefix.prefixlen:
            fields[f"ipv{prefix.version}_{end}"] = _address_and_mask(prefix)
    if packets.protocol:
        is_icmpv6 = is_ipv6 and packets.protocol == "icmp"
        fields["ip_proto"] = ICMPV6 if is_icmpv6 else PROTOCOLS[packets.protocol]
    if packets.source_port:
        fields[f"{packets.protocol}_src"] = packets.source_port
    if packets.destination_port:
        fields[f"{packets.protocol}_dst"] = packets.destination_port
    return tuple(fields.items())


@lru_cache(maxsize=4096)
def _address_and_mask(prefix: Prefix) -> tuple[str, str]:
    return str(prefix.network_address), str(prefix.netmask)

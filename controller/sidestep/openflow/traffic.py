"""Which packets belong to a flow."""

from collections.abc import Hashable
from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.entries import Match
from sidestep.openflow.pipeline import IPV4


class Traffic(NamedTuple):
    """An end without a prefix stands for all hosts of the flow's switch at that end."""

    source: IPv4Network | None = None
    destination: IPv4Network | None = None
    protocol: str | None = None
    source_port: int | None = None
    destination_port: int | None = None

    def reversed(self) -> "Traffic":
        return Traffic(
            self.destination, self.source, self.protocol, self.destination_port, self.source_port
        )

    def by_protocol(self) -> list["Traffic"]:
        """A port without a protocol means both TCP and UDP, and a rule can match only one."""
        if self.protocol is None and (self.source_port or self.destination_port):
            return [self._replace(protocol="tcp"), self._replace(protocol="udp")]
        return [self]

    def covers(self, other: "Traffic") -> bool:
        """Whether all of the other's packets are among these."""
        return all(
            own is None or (its is not None and its.subnet_of(own))
            for own, its in ((self.source, other.source), (self.destination, other.destination))
        ) and all(own in (None, its) for own, its in zip(self[2:], other[2:], strict=True))

    @property
    def priority(self) -> int:
        """The more specific wins: by ports, protocol, destination and source, in that order.

        Two different matches that overlap never tie, which OpenFlow would leave undefined.
        """
        rank = bool(self.protocol) + bool(self.source_port) + 2 * bool(self.destination_port)
        for prefix in (self.destination, self.source):
            rank = rank * 34 + (prefix.prefixlen + 1 if prefix else 0)
        return 1 + rank

    @property
    def match(self) -> Match:
        fields: dict[str, Hashable] = {"eth_type": IPV4}
        for name, prefix in (("ipv4_src", self.source), ("ipv4_dst", self.destination)):
            if prefix and prefix.prefixlen:
                fields[name] = _address_and_mask(prefix)
        if self.protocol:
            fields["ip_proto"] = PROTOCOLS[self.protocol]
        if self.source_port:
            fields[f"{self.protocol}_src"] = self.source_port
        if self.destination_port:
            fields[f"{self.protocol}_dst"] = self.destination_port
        return tuple(fields.items())


@lru_cache(maxsize=4096)
def _address_and_mask(prefix: IPv4Network) -> tuple[str, str]:
    return str(prefix.network_address), str(prefix.netmask)

"""Which packets belong to a flow."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from ipaddress import IPv4Network, IPv6Network
from typing import NamedTuple

from sidestep.model import FlowRequest

Prefix = IPv4Network | IPv6Network

PREFIX_LENGTHS = {4: [*range(33)], 6: [*range(65), *range(72, 121, 8), 124, 126, 127, 128]}
"""By version of IP. With more lengths, the ranks would not fit into a priority of 16 bits."""


class _Remembering:
    """Every flow hashes and prints its prefixes many times, which `ipaddress` does slowly."""

    @cached_property
    def _hash_and_text(self) -> tuple[int, str]:
        return super().__hash__(), super().__str__()

    def __hash__(self) -> int:
        return self._hash_and_text[0]

    def __str__(self) -> str:
        return self._hash_and_text[1]


class _Prefix4(_Remembering, IPv4Network):
    pass


class _Prefix6(_Remembering, IPv6Network):
    pass


@lru_cache(maxsize=4096)
def prefix_of(text: str) -> Prefix:
    """From an address or a prefix. Raises ValueError for anything else."""
    return (_Prefix6 if ":" in text else _Prefix4)(text.partition("%")[0], strict=False)


def contains(prefix: Prefix, other: Prefix) -> bool:
    return other.network_address in prefix and other.prefixlen >= prefix.prefixlen


class Selector(NamedTuple):
    """A set of packets. An end without a prefix stands for all hosts of the flow's node there."""

    source: Prefix | None = None
    destination: Prefix | None = None
    protocol: str | None = None
    source_port: int | None = None
    destination_port: int | None = None
    only_version: int | None = None
    """Of IP. Without it and without a prefix, both are meant."""
    color: int | None = None
    """On routers, the packets are those of the routes that have this colour."""

    @property
    def version(self) -> int | None:
        prefix = self.source or self.destination
        return prefix.version if prefix else self.only_version

    @property
    def prefixes(self) -> list[Prefix]:
        return [prefix for prefix in (self.source, self.destination) if prefix is not None]

    def by_version(self) -> list["Selector"]:
        return [self] if self.version else [self._replace(only_version=x) for x in PREFIX_LENGTHS]

    def reversed(self) -> "Selector":
        source, destination, protocol, source_port, destination_port, version, color = self
        return Selector(
            destination, source, protocol, destination_port, source_port, version, color
        )

    def by_protocol(self) -> list["Selector"]:
        """A port without a protocol means both TCP and UDP."""
        if self.protocol is None and (self.source_port or self.destination_port):
            return [self._replace(protocol="tcp"), self._replace(protocol="udp")]
        return [self]

    def covers(self, other: "Selector") -> bool:
        """Whether all of the other's packets are among these."""
        return all(
            own is None or (its is not None and contains(own, its))
            for own, its in ((self.source, other.source), (self.destination, other.destination))
        ) and all(own in (None, its) for own, its in zip(self[2:], other[2:], strict=True))

    @property
    def rank(self) -> int:
        """The more specific wins: by ports, protocol, destination and source, in that order.

        Two different selectors of one version of IP that overlap never tie.
        """
        rank = bool(self.protocol) + bool(self.source_port) + 2 * bool(self.destination_port)
        lengths = PREFIX_LENGTHS[self.version or 4]
        for prefix in (self.destination, self.source):
            rank = rank * (len(lengths) + 1) + (
                lengths.index(prefix.prefixlen) + 1 if prefix else 0
            )
        return 1 + rank


class Claim(NamedTuple):
    """Packets of one protocol, with the nodes by which they enter and leave the network."""

    ingress: str
    egress: str
    packets: Selector


def claims_of(request: FlowRequest, selector: Selector) -> Iterator[Claim]:
    for packets in selector.by_protocol():
        yield Claim(request.source, request.destination, packets)
        if request.symmetric:
            yield Claim(request.destination, request.source, packets.reversed())

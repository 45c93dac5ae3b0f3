"""Which packets belong to a flow."""

from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple


class _Prefix(IPv4Network):
    """Every flow hashes and prints its prefixes many times, which the base class does slowly."""

    def __init__(self, text: str) -> None:
        super().__init__(text, strict=False)
        self._hash, self._text = super().__hash__(), super().__str__()

    def __hash__(self) -> int:
        return self._hash

    def __str__(self) -> str:
        return self._text


@lru_cache(maxsize=4096)
def prefix_of(text: str) -> IPv4Network:
    """From an address or a prefix. Raises ValueError for anything else."""
    return _Prefix(text)


class Selector(NamedTuple):
    """A set of packets. An end without a prefix stands for all hosts of the flow's node there."""

    source: IPv4Network | None = None
    destination: IPv4Network | None = None
    protocol: str | None = None
    source_port: int | None = None
    destination_port: int | None = None

    def reversed(self) -> "Selector":
        return Selector(
            self.destination, self.source, self.protocol, self.destination_port, self.source_port
        )

    def by_protocol(self) -> list["Selector"]:
        """A port without a protocol means both TCP and UDP."""
        if self.protocol is None and (self.source_port or self.destination_port):
            return [self._replace(protocol="tcp"), self._replace(protocol="udp")]
        return [self]

    def covers(self, other: "Selector") -> bool:
        """Whether all of the other's packets are among these."""
        return all(
            own is None or (its is not None and its.subnet_of(own))
            for own, its in ((self.source, other.source), (self.destination, other.destination))
        ) and all(own in (None, its) for own, its in zip(self[2:], other[2:], strict=True))

    @property
    def rank(self) -> int:
        """The more specific wins: by ports, protocol, destination and source, in that order.

        Two different selectors that overlap never tie.
        """
        rank = bool(self.protocol) + bool(self.source_port) + 2 * bool(self.destination_port)
        for prefix in (self.destination, self.source):
            rank = rank * 34 + (prefix.prefixlen + 1 if prefix else 0)
        return 1 + rank


class Claim(NamedTuple):
    """Packets of one protocol, with the nodes by which they enter and leave the network."""

    ingress: str
    egress: str
    packets: Selector

"""Splits a flow by connection where a select group cannot.

A group's hash leaves UDP ports out. And before Linux 6.5 the kernel datapath hashes a reply unlike
its request. Rules match the low bits of the client's port instead. A reply has that port at its
other end, so the same slices send it back along the same route.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal

from sidestep.dataplane import Selector
from sidestep.openflow.rules.entries import Match
from sidestep.openflow.rules.selectors import match_of

_BITS = 6
_EPHEMERAL = 0x8000
"""Operating systems give clients the ports that have this bit."""
_SKIPPED_BITS = {"udp": 0, "tcp": 1}  # Linux gives TCP clients even ports.

Direction = Literal["out", "back"]


def port_slices(
    traffic: Selector, shares: Sequence[float], symmetric: Direction | None
) -> Iterator[tuple[Match, int]]:
    """Disjoint matches within `traffic`, each with the position of the share that it goes to.

    For one direction of a `symmetric` flow they cover all TCP and UDP that has a port left open.
    Otherwise they cover only UDP, and only where one port can be told to be the client's.
    """
    for protocol in ("udp", "tcp") if symmetric else ("udp",):
        if traffic.protocol not in (None, protocol):
            continue
        packets, skipped = match_of(traffic._replace(protocol=protocol)), _SKIPPED_BITS[protocol]
        for client, ranges in _clients(traffic, protocol, symmetric):
            for value, mask, position in _blocks(shares):
                ports = {name: (high, _EPHEMERAL) for name, high in ranges.items()}
                high, high_mask = ports.get(client, (0, 0))
                ports[client] = high | value << skipped, high_mask | mask << skipped
                yield (*packets, *sorted(ports.items())), position


def _clients(
    traffic: Selector, protocol: str, symmetric: Direction | None
) -> list[tuple[str, dict[str, int]]]:
    """Each port that may be the client's, with the highest bit of the ports that say so."""
    ports = {f"{protocol}_src": traffic.source_port, f"{protocol}_dst": traffic.destination_port}
    free = [name for name, port in ports.items() if not port]
    if len(free) < 2:
        return [(name, {}) for name in free]
    cases = [(one, {one: _EPHEMERAL, other: 0}) for one, other in (free, free[::-1])]
    if symmetric:  # Where the ports do not tell, the client is at the flow's source.
        cases += [(free[symmetric == "back"], dict.fromkeys(free, x)) for x in (0, _EPHEMERAL)]
    return cases


def _blocks(shares: Sequence[float]) -> Iterator[tuple[int, int, int]]:
    """A value and mask for each power of two in each share's part of the 64 slots."""
    edges = [round(edge * 2**_BITS) for edge in accumulate(shares, initial=0.0)]
    slots = [end - start for start, end in pairwise(edges)]
    taken = 0
    # Largest first keeps every block aligned. With the bits reversed, a block is every n-th port,
    # so that even a few consecutive ports spread.
    for bits in range(_BITS + 1):
        size = 2 ** (_BITS - bits)
        for position, count in enumerate(slots):
            if count & size:
                yield int(f"{taken:0{_BITS}b}"[::-1], 2), 2**bits - 1, position
                taken += size

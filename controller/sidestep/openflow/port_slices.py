"""Splits UDP by connection, which a select group cannot: its hash leaves UDP ports out.

Rules match the low bits of the client's port instead. A reply has that port at its other end, so
the same slices send it back along the same route.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from sidestep.openflow.entries import Match
from sidestep.openflow.traffic import Traffic

_BITS = 6
_EPHEMERAL = 0x8000
"""Operating systems give clients the ports that have this bit."""


def port_slices(traffic: Traffic, shares: Sequence[float]) -> Iterator[tuple[Match, int]]:
    """Disjoint matches within `traffic`, each with the position of the share that it goes to.

    Packets in which no port can be told to be the client's match none of them.
    """
    if traffic.protocol not in (None, "udp"):
        return
    udp = traffic._replace(protocol="udp").match
    ports = {"udp_src": traffic.source_port, "udp_dst": traffic.destination_port}
    free = [name for name, port in ports.items() if not port]
    for value, mask, position in _blocks(shares):
        if len(free) == 1:
            yield (*udp, (free[0], (value, mask))), position
        elif free:
            for client, server in (free, free[::-1]):
                of_client = client, (value | _EPHEMERAL, mask | _EPHEMERAL)
                yield (*udp, *sorted([of_client, (server, (0, _EPHEMERAL))])), position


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

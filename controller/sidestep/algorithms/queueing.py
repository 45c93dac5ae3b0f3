"""The wait in a link's queue, where no probe measures it."""

import numpy as np

from sidestep.segments.shortest_paths import Floats

PACKET_BYTES = 1500
BUFFER_PACKETS = 1000


def mean_wait_ms(
    load: Floats,
    capacity: Floats,
    packet_bytes: int = PACKET_BYTES,
    buffer_packets: int = BUFFER_PACKETS,
) -> Floats:
    """In an M/M/1 queue, u / (1 - u) packet times at utilisation u. It ends at a full buffer."""
    busy = np.minimum(load / capacity, buffer_packets / (buffer_packets + 1))
    wait: Floats = packet_bytes * 8 / (capacity * 1000) * busy / (1 - busy)
    return wait

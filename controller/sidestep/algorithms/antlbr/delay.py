"""The delay that a packet meets on each link."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated

import numpy as np

from sidestep.algorithms.base import About, Algorithm
from sidestep.algorithms.queueing import BUFFER_PACKETS, PACKET_BYTES, mean_wait_ms
from sidestep.algorithms.view import NetworkView
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_LEAST_MS = 1e-3
"""No link is free. Where a topology states no delays, fewer hops are faster."""

PROBE_RESOLUTION_MS = 5.0


class DelayAware(Algorithm):
    """An algorithm whose probes or ants share the data packets' queues."""

    packet_bytes: Annotated[
        int, About("mean packet size in simulated queues", least=1, most=10**6)
    ] = PACKET_BYTES
    buffer_packets: Annotated[int, About("the longest simulated queue", least=0, most=10**9)] = (
        BUFFER_PACKETS
    )
    overbook: Annotated[bool, About("admit by delay alone, even a rate that does not fit")] = False

    def overbooks(self) -> bool:
        return self.overbook

    def link_delays(self, view: NetworkView) -> Floats:
        """Live, what probes measured. Simulated, propagation plus the mean wait in an M/M/1 queue.

        Probes cannot tell a short wait from jitter, nor feel a flow that was admitted just now. So
        where they only confirm a link's stated delay, the model says how short the wait is.
        """
        if view.loss is not None:
            return np.maximum(view.delay_ms, _LEAST_MS)
        wait = mean_wait_ms(view.load, view.capacity, self.packet_bytes, self.buffer_packets)
        if not view.live:
            return np.maximum(view.delay_ms + wait, _LEAST_MS)
        stated = view.paths.delay
        confirmed = (stated > 0) & (abs(view.delay_ms - stated) <= PROBE_RESOLUTION_MS)
        modelled = stated + np.minimum(wait, PROBE_RESOLUTION_MS)
        return np.maximum(np.where(confirmed, modelled, view.delay_ms), _LEAST_MS)


@lru_cache(maxsize=4)
def by_propagation(paths: ShortestPaths) -> ShortestPaths:
    """The same links in the same positions, with propagation delay for weight."""
    links = (replace(link, weight=max(link.delay_ms, _LEAST_MS)) for link in paths.network.links)
    return ShortestPaths(replace(paths.network, links=tuple(links)))

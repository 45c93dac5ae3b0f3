"""Link load, counting each flow once."""

from collections.abc import Mapping

import numpy as np

from sidestep.model import Flow
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_UNITS_PER_MBPS = 2.0**64
_NOISE_MBPS = 0.02
"""Probes and ARP stay below this. Counted, they would break ties and keep a link from filling."""
_COUNTER_JITTER = 0.05
"""Of what flows send: how far their counters stray from their link's in steady traffic."""

Footprint = list[tuple[int, float]]
"""The links that a flow crosses, each with the share of the flow on it."""


def footprint(paths: ShortestPaths, flow: Flow) -> Footprint:
    shares = [(link, route.share) for route in flow.routes for link in paths.positions(route.links)]
    if flow.request.symmetric:
        shares += [(paths.opposite.item(link), share) for link, share in shares]
    return shares


class _Ledger:
    """Per-link sums kept as integers, so that removing a flow restores them to the last bit."""

    def __init__(self, links: int) -> None:
        self._units = [0] * links
        self.mbps: Floats = np.zeros(links)

    def add(self, shares: Footprint, rate_mbps: float) -> None:
        if rate_mbps:
            for link, share in shares:
                self._units[link] += int(rate_mbps * share * _UNITS_PER_MBPS)
                self.mbps[link] = self._units[link] / _UNITS_PER_MBPS


class LinkLoad:
    """What each link carries: reserved, measured, and the two together.

    A flow counts as what it reserved, or as what it sends if that is more. What a link's counters
    show beyond its flows' measured rates is traffic that nobody requested, and counts as well.
    Rules' counters lag behind ports', so what may be the flows' own counts only if it lasts.
    """

    def __init__(self, paths: ShortestPaths) -> None:
        links = len(paths.tail)
        self._paths = paths
        self._reserved, self._excess, self._sent = _Ledger(links), _Ledger(links), _Ledger(links)
        self._sent_before: Floats = np.zeros(links)
        self._unexplained: Floats = np.zeros(links)
        self.measured: Floats = np.zeros(links)
        self.unrequested: Floats = np.zeros(links)

    @property
    def reserved(self) -> Floats:
        return self._reserved.mbps

    @property
    def total(self) -> Floats:
        return self._reserved.mbps + self._excess.mbps + self.unrequested

    def add(self, flow: Flow, measured_mbps: float, sign: int = 1) -> None:
        shares = footprint(self._paths, flow)
        self._reserved.add(shares, sign * flow.reserved_mbps)
        self._excess.add(shares, sign * (counted_mbps(flow, measured_mbps) - flow.reserved_mbps))
        self._sent.add(shares, sign * _sent_mbps(flow, measured_mbps))

    def remove(self, flow: Flow, measured_mbps: float) -> None:
        self.add(flow, measured_mbps, sign=-1)

    def measure(self, rates: Mapping[str, float]) -> None:
        """Take new link rates, by id. The flows' rates must be those of the same moment."""
        self.measured = np.array([rates.get(link.id, 0.0) for link in self._paths.network.links])
        # A flow that left during the sample still shows in it, and is nobody's new traffic.
        explained = np.maximum(self._sent.mbps, self._sent_before)
        unexplained = self.measured - explained
        certain = self.measured - np.maximum(self._reserved.mbps + self._excess.mbps, explained)
        lasting = np.minimum(unexplained, self._unexplained)
        lasting[lasting <= _COUNTER_JITTER * explained] = 0.0
        unrequested = np.maximum(certain, lasting)
        self.unrequested = np.where(unrequested > _NOISE_MBPS, unrequested, 0.0)
        self._sent_before, self._unexplained = self._sent.mbps.copy(), unexplained

    def inherit(self, earlier: "LinkLoad") -> None:
        """Keep the measurements of the links that a changed network still has."""
        index = earlier._paths.network.link_index
        kept = [link.id for link in self._paths.network.links if link.id in index]
        here, there = self._paths.positions(kept), earlier._paths.positions(kept)
        self.measured[here] = earlier.measured[there]
        self.unrequested[here] = earlier.unrequested[there]
        self._unexplained[here] = earlier._unexplained[there]
        self._sent_before[here] = np.maximum(earlier._sent.mbps, earlier._sent_before)[there]


def given_up(paths: ShortestPaths, old: Flow, new: Flow) -> Floats:
    """The Mb/s that `old` reserved on each link beyond `new`. A flow that lost a link has none."""
    mbps = np.zeros(len(paths.tail))
    for flow, sign in ((old, 1), (new, -1)):
        if all(link in paths.network.link_index for route in flow.routes for link in route.links):
            for link, share in footprint(paths, flow):
                mbps[link] += sign * share * flow.reserved_mbps
    return np.maximum(mbps, 0.0)


def counted_mbps(flow: Flow, measured_mbps: float) -> float:
    """What a flow weighs on its links."""
    return max(flow.reserved_mbps, _sent_mbps(flow, measured_mbps))


def is_policed(flow: Flow) -> bool:
    return flow.request.police or flow.granted_mbps is not None


def _sent_mbps(flow: Flow, measured_mbps: float) -> float:
    # A rule counts packets before its meter drops them.
    return min(measured_mbps, flow.reserved_mbps) if is_policed(flow) else measured_mbps

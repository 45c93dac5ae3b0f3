"""Link load, counting each flow once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from sidestep.model import Flow, Network
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_UNITS_PER_MBPS = 2.0**64
_NOISE_MBPS = 0.02
"""Probes and ARP stay below this. Counted, they would break ties and keep a link from filling."""
_COUNTER_JITTER = 0.05
"""Of what flows send: how far their counters stray from their link's in steady traffic."""
COUNTER_LAG_SECONDS = 10.0
"""How long a router's rates may show the past: its counters lag, and a rate spans two readings."""

Footprint = list[tuple[int, float]]
"""The links that a flow crosses, each with the share of the flow on it."""


def footprint(paths: ShortestPaths, flow: Flow) -> Footprint:
    """The flow's links with its shares. A link is listed each time that a route crosses it."""
    shares = [(link, route.share) for route in flow.routes for link in paths.positions(route.links)]
    if flow.request.symmetric:
        shares += [(paths.opposite.item(link), share) for link, share in shares]
    return shares


def shares_by_link(paths: ShortestPaths, flow: Flow) -> dict[int, float]:
    """The flow's `footprint`, summed for each link."""
    shares: dict[int, float] = defaultdict(float)
    for link, share in footprint(paths, flow):
        shares[link] += share
    return shares


class _Ledger:
    """Per-link sums kept as integers, so that removing a flow restores them to the last bit."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._units = dict.fromkeys(network.link_index, 0)
        self._mbps: Floats = np.zeros(len(network.links))
        self._stale: set[str] = set()

    @property
    def mbps(self) -> Floats:
        """Converted only when read, since a cut removes thousands of flows in a row."""
        if self._stale:
            index, units, mbps = self._network.link_index, self._units, self._mbps
            for link in self._stale:
                mbps[index[link]] = units[link] / _UNITS_PER_MBPS
            self._stale.clear()
        return self._mbps

    def add(self, flow: Flow, rate_mbps: float) -> None:
        units = self._units
        for route in flow.routes:
            links, amount = route.links, int(rate_mbps * route.share * _UNITS_PER_MBPS)
            if flow.request.symmetric:
                links = (*links, *[self._network.opposite[link] for link in links])
            for link in links:
                units[link] += amount
            self._stale.update(links)

    def take_sums_of(self, earlier: "_Ledger") -> None:
        self._units = {link: earlier._units.get(link, 0) for link in self._units}
        self._stale = set(self._units)


class LinkLoad:
    """What each link carries: reserved, measured, and the two together.

    A flow counts as what it reserved, or as what it sends if that is more. What a link's counters
    show beyond its flows' measured rates is traffic that nobody requested, and counts as well.
    Rules' counters lag behind ports', so what may be the flows' own counts only if it lasts.

    Routers do not count flows, so there a flow is taken to send what it reserved.
    """

    def __init__(self, paths: ShortestPaths) -> None:
        links = len(paths.tail)
        self._paths = paths
        self._reserved, self._excess, self._sent = (_Ledger(paths.network) for _ in range(3))
        self._sent_before: Floats = np.zeros(links)
        self._unexplained: Floats = np.zeros(links)
        self._reserved_lately: dict[float, Floats] = {}
        """On routers, what was reserved at each recent sample, by its time."""
        self.measured: Floats = np.zeros(links)
        self.unrequested: Floats = np.zeros(links)

    @property
    def reserved(self) -> Floats:
        return self._reserved.mbps

    @property
    def total(self) -> Floats:
        return self._reserved.mbps + self._excess.mbps + self.unrequested

    def add(self, flow: Flow, measured_mbps: float, sign: int = 1) -> None:
        """Count a flow that was seen to send so much, or with a `sign` of -1 cease to."""
        reserved = flow.reserved_mbps
        if reserved:
            self._reserved.add(flow, sign * reserved)
        if measured_mbps:
            sent = _sent_mbps(flow, measured_mbps)
            self._sent.add(flow, sign * sent)
            if sent > reserved:
                self._excess.add(flow, sign * (sent - reserved))

    def remove(self, flow: Flow, measured_mbps: float) -> None:
        self.add(flow, measured_mbps, sign=-1)

    def measure(self, rates: Mapping[str, float], now: float) -> None:
        """Take new link rates, by id. The flows' rates must be those of the same moment."""
        self.measured = np.array([rates.get(link.id, 0.0) for link in self._paths.network.links])
        beyond = self._beyond_reserved(now) if self._paths.routed else self._beyond_sent()
        self.unrequested = np.where(beyond > _NOISE_MBPS, beyond, 0.0)

    def _beyond_reserved(self, now: float) -> Floats:
        """A flow that left lately may or may not still show. The last estimate holds if it can."""
        lately = self._reserved_lately
        lately[now] = np.maximum(self.reserved, lately.get(now, 0.0))
        most = np.max(list(lately.values()), axis=0)
        self._reserved_lately = {
            at: x for at, x in lately.items() if at > now - COUNTER_LAG_SECONDS
        }
        return np.clip(self.unrequested, self.measured - most, self.measured - self.reserved)

    def _beyond_sent(self) -> Floats:
        """What the links' counters show beyond their flows', if certain or if it has lasted."""
        # A flow that left during the sample still shows in it, and is nobody's new traffic.
        explained = np.maximum(self._sent.mbps, self._sent_before)
        unexplained = self.measured - explained
        certain = self.measured - np.maximum(self._reserved.mbps + self._excess.mbps, explained)
        lasting = np.minimum(unexplained, self._unexplained)
        lasting[lasting <= _COUNTER_JITTER * explained] = 0.0
        self._sent_before, self._unexplained = self._sent.mbps.copy(), unexplained
        beyond: Floats = np.maximum(certain, lasting)
        return beyond

    def successor(self, paths: ShortestPaths) -> "LinkLoad":
        """The load of a changed network: these measurements on the links it kept, and no flows."""
        later, index = LinkLoad(paths), self._paths.network.link_index
        kept = [link.id for link in paths.network.links if link.id in index]
        new, old = paths.positions(kept), self._paths.positions(kept)
        later.measured[new] = self.measured[old]
        later.unrequested[new] = self.unrequested[old]
        later._unexplained[new] = self._unexplained[old]
        later._sent_before[new] = np.maximum(self._sent.mbps, self._sent_before)[old]
        for time, reserved in self._reserved_lately.items():
            later._reserved_lately[time] = np.zeros(len(paths.tail))
            later._reserved_lately[time][new] = reserved[old]
        return later

    def take_flows_of(self, earlier: "LinkLoad") -> None:
        """Carry the flows that `earlier` does. All their links must still be there."""
        self._reserved.take_sums_of(earlier._reserved)
        self._excess.take_sums_of(earlier._excess)
        self._sent.take_sums_of(earlier._sent)


def given_up(paths: ShortestPaths, changes: Iterable[tuple[Flow, Flow]]) -> Floats:
    """The Mb/s on each link that old flows reserved beyond the new flows in their place.

    A flow that lost a link has none.
    """
    total, known = np.zeros(len(paths.tail)), paths.network.link_index
    for old, new in changes:
        mbps: dict[int, float] = defaultdict(float)
        for flow, sign in ((old, 1), (new, -1)):
            if all(link in known for route in flow.routes for link in route.links):
                for link, share in footprint(paths, flow):
                    mbps[link] += sign * share * flow.reserved_mbps
        for link, freed in mbps.items():
            if freed > 0:
                total[link] += freed
    return total


def counted_mbps(flow: Flow, measured_mbps: float) -> float:
    """What a flow weighs on its links."""
    return max(flow.reserved_mbps, _sent_mbps(flow, measured_mbps))


def is_policed(flow: Flow) -> bool:
    return flow.request.police or flow.granted_mbps is not None


def _sent_mbps(flow: Flow, measured_mbps: float) -> float:
    # A rule counts packets before its meter drops them.
    return min(measured_mbps, flow.reserved_mbps) if is_policed(flow) else measured_mbps

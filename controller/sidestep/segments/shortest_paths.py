"""All-pairs shortest paths: the forwarding that node segments and plain IP follow."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sidestep.model import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

NO_LINK = -1
_TIE = 1e-12  # Relative. Sums of the same weights in another order differ by rounding.


class ShortestPaths:
    """A network as arrays, with its shortest paths by link weight.

    Nodes and links are numbered by their position in the network. Among equally short paths, each
    node takes the link that comes first. That makes every part of a shortest path the shortest
    path between its own ends, which the segment encoder and the route search both rely on.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        index, links = network.node_index, network.links
        self.size = len(network.nodes)
        self.tail: Ints = _frozen([index[link.source] for link in links], np.intp)
        self.head: Ints = _frozen([index[link.destination] for link in links], np.intp)
        self.weight: Floats = _frozen([link.weight for link in links], np.float64)
        self.capacity: Floats = _frozen([link.capacity_mbps for link in links], np.float64)
        self.delay: Floats = _frozen([link.delay_ms for link in links], np.float64)
        opposites = (network.opposite.get(link.id, "") for link in links)
        self.opposite: Ints = _frozen(
            [network.link_index.get(other, NO_LINK) for other in opposites], np.intp
        )
        self.distance: Floats = self.distances_by(self.weight)
        """`distance[node, target]` by weight; infinite where there is no path."""
        self.next_link: Ints = np.full((self.size, self.size), NO_LINK, dtype=np.intp)
        """`next_link[node, target]` is the link by which `node` forwards toward `target`."""
        for link in reversed(range(len(links))):
            self.next_link[self.tail[link], self.leads_toward(link)] = link

    def leads_toward(self, link: int) -> Mask:
        """For each target, whether `link` is on some shortest path to it."""
        here, there = self.distance[self.tail[link]], self.distance[self.head[link]]
        tight: Mask = (there < here) & (self.weight[link] + there <= here * (1 + _TIE))
        return tight

    def between(self, source: int, target: int) -> list[int]:
        """The links of the shortest path; empty if the two are the same or not connected."""
        links = []
        while (link := self.next_link.item(source, target)) != NO_LINK:
            links.append(link)
            source = self.head.item(link)
        return links

    def positions(self, link_ids: Iterable[str]) -> list[int]:
        index = self.network.link_index
        return [index[link_id] for link_id in link_ids]

    def totals(self, per_link: Floats, combine: np.ufunc = np.add) -> Floats:
        """For every pair, `per_link` combined along its shortest path; infinite without one."""
        total = np.full(self.size * self.size, np.inf)
        total[:: self.size + 1] = 0.0
        for pairs, first_links, rests in self._levels:
            total[pairs] = combine(per_link[first_links], total[rests])
        return total.reshape(self.size, self.size)

    @cached_property
    def hops(self) -> Floats:
        """`hops[node, target]`: the number of links on the shortest path."""
        return self.totals(np.ones(len(self.tail)))

    @cached_property
    def labelled(self) -> Mask:
        """The links that can carry labels: neither of their ends is IP-only."""
        ip_only = np.array([node.ip_only for node in self.network.nodes], dtype=bool)
        labelled: Mask = ~(ip_only[self.tail] | ip_only[self.head])
        return labelled

    @cached_property
    def outgoing(self) -> list[list[int]]:
        """The links that leave each node."""
        outgoing: list[list[int]] = [[] for _ in range(self.size)]
        for link, tail in enumerate(self.tail.tolist()):
            outgoing[tail].append(link)
        return outgoing

    @cached_property
    def _levels(self) -> list[tuple[Ints, Ints, Ints]]:
        """Pairs grouped by hop count, each with its first link and the pair that remains."""
        pairs = np.flatnonzero(self.next_link != NO_LINK)
        first_links = self.next_link.ravel()[pairs]
        rests = self.head[first_links] * self.size + pairs % max(self.size, 1)
        known = np.eye(self.size, dtype=bool).ravel()
        levels = []
        while (ready := known[rests]).any():
            levels.append((pairs[ready], first_links[ready], rests[ready]))
            known[pairs[ready]] = True
            pairs, first_links, rests = pairs[~ready], first_links[~ready], rests[~ready]
        return levels

    def distances_by(self, cost: Floats) -> Floats:
        """For every pair, the least total of a positive per-link `cost` over any path."""
        lightest = np.full((self.size, self.size), np.inf)
        np.minimum.at(lightest, (self.tail, self.head), cost)
        # SciPy's dense input would take a weight below 1e-8 for a missing link.
        ends = np.nonzero(np.isfinite(lightest))
        distance: Floats = dijkstra(csr_array((lightest[ends], ends), shape=lightest.shape))
        return distance


def _frozen(values: Sequence[float], dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array

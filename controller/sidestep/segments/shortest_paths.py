"""All-pairs shortest paths: the forwarding that node segments and plain IP follow."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sidestep.model import InputError, Network, Route, Segment
from sidestep.segments.graph import Graph

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Path = tuple[int, ...]
"""The positions of a path's links."""

MOST_NODES = 5000
"""The tables have an entry for each pair of nodes. At this size a search needs 2 GB."""

NO_LINK = -1
TIE = 1e-12  # Relative. Sums of the same weights in another order differ by rounding.


class ShortestPaths:
    """A network as arrays, with its shortest paths by link weight.

    Nodes and links are numbered by their position in the network. Among equally short paths, each
    node takes the link that comes first. That makes every part of a shortest path the shortest
    path between its own ends, which the segment encoder and the route search both rely on.

    In a `routed` network a node takes all such links, so a node segment stands for a single path
    only where that is the only shortest one.
    """

    def __init__(self, network: Network) -> None:
        require_routable(network)
        self.network, self.routed = network, network.routed
        index, links = network.node_index, network.links
        self.size = len(network.nodes)
        self.tail: Ints = _frozen([index[link.source] for link in links], np.intp)
        self.head: Ints = _frozen([index[link.destination] for link in links], np.intp)
        self.tails: list[int] = self.tail.tolist()
        self.heads: list[int] = self.head.tolist()
        self.node_names, self.link_ids = list(index), list(network.link_index)
        self.routes: dict[Path, Route] = {}
        """The routes that `encoding` has made, which flows on the same path share."""
        self.loop_free: dict[int, Route] = {}
        """Those of them that are paths, by `id`."""
        self.direct: dict[str, dict[str, Route]] = {}
        """The routes that `shortest_route` has made, by their last and their first node."""
        self.spreads: dict[tuple[str, tuple[Segment, ...]], tuple[Route, ...]] = {}
        """The routes that `spread` has made, by their first node and their segment list."""
        self._toward: dict[int, list[int]] = {}
        self._only_toward: dict[int, list[int]] = {} if self.routed else self._toward
        self._next_hops: dict[int, list[list[int]]] = {}
        self.weight: Floats = _frozen([link.weight for link in links], np.float64)
        self.capacity: Floats = _frozen([link.capacity_mbps for link in links], np.float64)
        self.capacities: list[float] = self.capacity.tolist()
        self.delay: Floats = _frozen([link.delay_ms for link in links], np.float64)
        opposites = (network.opposite.get(link.id, "") for link in links)
        self.opposite: Ints = _frozen(
            [network.link_index.get(other, NO_LINK) for other in opposites], np.intp
        )
        self.distance: Floats = self.distances_by(self.weight)
        """`distance[node, target]` by weight; infinite where there is no path."""
        self.next_link: Ints = self._next_links()
        """`next_link[node, target]` is the link by which `node` forwards toward `target`."""

    def ends(self, source: str, destination: str) -> tuple[int, int]:
        """The positions of two nodes. An unknown name is an `InputError`."""
        index = self.network.node_index
        if source not in index or destination not in index:
            self.network.node(source if source not in index else destination)
        return index[source], index[destination]

    def leads_toward(self, link: int) -> Mask:
        """For each target, whether `link` is on some shortest path to it."""
        here, there = self.distance[self.tails[link]], self.distance[self.heads[link]]
        return is_tight(here, self.weight[link], there)

    def between(self, source: int, target: int) -> list[int]:
        """The links of the shortest path; empty if the two are the same or not connected."""
        links, toward, heads = [], self.toward(target), self.heads
        while (link := toward[source]) != NO_LINK:
            links.append(link)
            source = heads[link]
        return links

    def toward(self, target: int) -> list[int]:
        """A column of `next_link`. Python reads a list three times as fast as an array."""
        if target not in self._toward:
            self._toward[target] = self.next_link[:, target].tolist()
        return self._toward[target]

    def only_toward(self, target: int) -> list[int]:
        """`toward`, but with no link for a router that splits its traffic over several."""
        if target not in self._only_toward:
            self._only_toward[target] = self._only_link[:, target].tolist()
        return self._only_toward[target]

    def next_hops(self, target: int) -> list[list[int]]:
        """For each node, all its links that lie on a shortest path to `target`."""
        if target not in self._next_hops:
            here, there = self.distance[self.tail, target], self.distance[self.head, target]
            hops: list[list[int]] = [[] for _ in range(self.size)]
            tight = is_tight(here, self.weight, there) & (here < np.inf)
            for link in np.flatnonzero(tight).tolist():
                hops[self.tails[link]].append(link)
            self._next_hops[target] = hops
        return self._next_hops[target]

    def forwarding(self, target: int) -> Mask:
        """The links by which nodes forward toward `target`."""
        taken: Mask = self.next_link[self.tail, target] == np.arange(len(self.tail))
        return taken

    def positions(self, link_ids: Iterable[str]) -> list[int]:
        """Where the links with these ids are in the arrays."""
        index = self.network.link_index
        return [index[link_id] for link_id in link_ids]

    def totals(self, per_link: Floats, combine: np.ufunc = np.add) -> Floats:
        """For every pair, `per_link` combined along its shortest path; infinite without one."""
        place, rounds = self._halves
        links = len(per_link)
        values = np.empty(rounds[-1][0].stop if rounds else links + 2)
        values[:links], values[links], values[links + 1] = per_link, 0.0, np.inf
        for places, first, second in rounds:
            combine(values[first], values[second], out=values[places])
        total: Floats = values[place]
        return total

    @cached_property
    def hops(self) -> Floats:
        """`hops[node, target]`: the number of links on the shortest path."""
        return self.totals(np.ones(len(self.tail)))

    @cached_property
    def has_node_sid(self) -> Mask:
        """The nodes to which a node segment can lead."""
        nodes = self.network.nodes
        return np.array([not self.routed or x.node_sid is not None for x in nodes], dtype=bool)

    @cached_property
    def has_adjacency_sid(self) -> Mask:
        """The links that have an adjacency segment."""
        links = self.network.links
        return np.array([not self.routed or x.adjacency_sid is not None for x in links], dtype=bool)

    @cached_property
    def is_one_path(self) -> Mask:
        """`[node, target]`: whether traffic between the two takes a single path."""
        one: Mask = np.isfinite(self.distance)
        splits = self._only_link != self.next_link
        nodes, targets = np.arange(self.size)[:, None], np.arange(self.size)
        ahead = np.where(self.next_link == NO_LINK, nodes, np.append(self.head, 0)[self.next_link])
        for _ in range(self.size.bit_length()):  # Each round looks twice as far along the path.
            splits, ahead = splits | splits[ahead, targets], ahead[ahead, targets]
        one &= ~splits
        return one

    @cached_property
    def is_one_segment(self) -> Mask:
        """`[node, target]`: whether a node segment exists for the two, and yields a single path."""
        exact: Mask = self.is_one_path & self.has_node_sid | np.eye(self.size, dtype=bool)
        return exact

    @cached_property
    def sr_capable(self) -> Mask:
        """The nodes that are not IP-only."""
        return np.array([not node.ip_only for node in self.network.nodes], dtype=bool)

    @cached_property
    def labelled(self) -> Mask:
        """The links that can carry labels: neither of their ends is IP-only."""
        labelled: Mask = self.sr_capable[self.tail] & self.sr_capable[self.head]
        return labelled

    @cached_property
    def outgoing(self) -> list[list[int]]:
        """The links that leave each node."""
        outgoing: list[list[int]] = [[] for _ in range(self.size)]
        for link, tail in enumerate(self.tails):
            outgoing[tail].append(link)
        return outgoing

    @cached_property
    def link_graph(self) -> Graph:
        return Graph(self.size, self.tails, self.heads)

    @cached_property
    def node_segments(self) -> list[Segment]:
        return [Segment(node=name) for name in self.node_names]

    def _next_links(self) -> Ints:
        next_link = np.full((self.size, self.size), NO_LINK, dtype=np.intp)
        for link in reversed(range(len(self.tails))):
            next_link[self.tails[link]][self.leads_toward(link)] = link
        return next_link

    @cached_property
    def _only_link(self) -> Ints:
        """`next_link`, but with no link where a router has several next hops."""
        if not self.routed:
            return self.next_link
        only = self.next_link.copy()
        for link, tail in enumerate(self.tails):
            only[tail][self.leads_toward(link) & (self.next_link[tail] != link)] = NO_LINK
        return only

    @cached_property
    def _halves(self) -> tuple[Ints, list[tuple[slice, Ints, Ints]]]:
        """A recipe for `totals` that takes log(hops) rounds: each path is two shorter ones.

        Its values are those of the links, zero, infinity, and then the longer paths round by round.
        Returns each pair's place among them, and for each round its places and their two parts.
        """
        size, links = self.size, len(self.tail)
        sources, targets = np.broadcast_arrays(*np.indices((size, size), sparse=True))
        place = np.where(sources == targets, links, links + 1)
        connected = self.next_link != NO_LINK
        ahead = np.where(connected, np.append(self.head, 0)[self.next_link], sources)
        known = ~connected | (ahead == targets)
        place[connected & known] = self.next_link[connected & known]
        rounds, used = [], links + 2
        while ((further := ahead[ahead, targets]) != ahead).any():
            new = ~known & (further == targets)
            parts = place[sources[new], ahead[new]], place[ahead[new], targets[new]]
            rounds.append((slice(used, used + len(parts[0])), *parts))
            place[new] = used + np.arange(len(parts[0]))
            known, ahead, used = known | new, further, used + len(parts[0])
        return place, rounds

    def distances_by(self, cost: Floats) -> Floats:
        """For every pair, the least total of a positive per-link `cost` over any path."""
        distance: Floats = dijkstra(self.graph(cost))
        return distance

    def graph(self, cost: Floats) -> csr_array:
        """The least finite `cost` of a link from each node to each other, for SciPy's searches."""
        pairs, of_link = self._pairs
        lightest = np.full(len(pairs), np.inf)
        np.minimum.at(lightest, of_link, cost)
        # SciPy's dense input would take a weight below 1e-8 for a missing link.
        there = np.isfinite(lightest)
        tails, heads = np.divmod(pairs[there], self.size)
        starts = np.searchsorted(tails, np.arange(self.size + 1))
        return csr_array((lightest[there], heads, starts), shape=(self.size, self.size))

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.unique(self.tail * self.size + self.head, return_inverse=True)


def is_tight(here: Floats, weight: Floats, there: Floats) -> Mask:
    """Whether a link of this weight is on a shortest path, given its two ends' distances."""
    tight: Mask = (there < here) & (weight + there <= here * (1 + TIE))
    return tight


def require_routable(network: Network) -> None:
    """Refuse a network whose tables would not fit in memory."""
    if len(network.nodes) > MOST_NODES:
        raise InputError(
            f"routing takes networks of up to {MOST_NODES:,} nodes, not {len(network.nodes):,}"
        )


def _frozen(values: Sequence[float], dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array

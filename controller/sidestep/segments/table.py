"""Every segment's share of every link, on single paths or under ECMP."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from sidestep.model import InputError, Network, Route, Segment
from sidestep.segments.forwarding import Forwarding
from sidestep.segments.search import cheapest_stops
from sidestep.segments.shortest_paths import Floats, Mask, ShortestPaths
from sidestep.segments.spread import even_split

MOST_PLANNED_NODES = 2000
"""The table grows with the square of the nodes, and a search over it with their cube."""
_ROWS_REMEMBERED = 20_000


class SegmentTable:
    """One row per segment: first `node * size + target` for node segments, then one per link.

    With `ecmp` every node splits a node segment evenly over all its links that lie on a shortest
    path, as IP routers do. Without it the segment follows `paths.next_link`. Only each segment's
    first links are kept, since all its links would take the length of a path times the memory.
    A `routed` network always has `ecmp`.
    """

    def __init__(self, paths: ShortestPaths, ecmp: bool) -> None:
        require_plannable(paths.network)
        self.paths = paths
        self.ecmp = ecmp or paths.routed
        self.pairs = paths.size**2
        self.row_count = self.pairs + len(paths.tail)
        self._longest: tuple[Floats, Floats] | None = None
        self._entered: dict[int, frozenset[int]] = {}

    @cached_property
    def unusable(self) -> Floats:
        """A cost for each row: infinite if its segment has no SID or no path, and else zero."""
        paths = self.paths
        by_node = np.isfinite(paths.distance) & paths.has_node_sid | np.eye(paths.size, dtype=bool)
        return np.where(np.append(by_node, paths.has_adjacency_sid), 0.0, np.inf)

    @cached_property
    def forwarding(self) -> Forwarding:
        return Forwarding(self.paths, self.paths.weight, self.paths.distance, self.ecmp)

    @cached_property
    def direct_routes(self) -> list[Route]:
        """Under ECMP, the route of one node segment to each node, which all its flows share."""
        return [Route((), (), (segment,)) for segment in self.paths.node_segments]

    def rows(self, source: int, segments: Iterable[Segment]) -> list[int]:
        """The rows of a segment list that starts at `source`."""
        network, rows = self.paths.network, []
        for segment in segments:
            if segment.link is not None:
                rows.append(self.pairs + network.link_index[segment.link])
                source = self.paths.heads[rows[-1] - self.pairs]
            elif segment.node is not None:
                rows.append(source * self.paths.size + network.node_index[segment.node])
                source = network.node_index[segment.node]
        return rows

    def cheapest(self, source: int, target: int, cost: Floats, limit: int) -> list[int]:
        """The list of at most `limit` rows with the least sum of `cost`; empty if there is none."""
        size, pairs = self.paths.size, self.pairs
        by_node = cost[:pairs].reshape(size, size)
        stops = cheapest_stops(self.paths, source, target, by_node, cost[pairs:], limit)
        return [here * size + there if x is None else pairs + x for here, there, x in stops]

    def segments(self, rows: Iterable[int]) -> tuple[Segment, ...]:
        """The segment list that has these rows."""
        size, pairs, known = self.paths.size, self.pairs, self._segments
        return tuple([known[row % size if row < pairs else row - pairs + size] for row in rows])

    def links(self, rows: Sequence[int]) -> list[int]:
        """The links that these segments cross, in order. Only for single paths."""
        links: list[int] = []
        for row in rows:
            if row < self.pairs:
                links += self.paths.between(*divmod(row, self.paths.size))
            else:
                links.append(row - self.pairs)
        return links

    def spread(self, row: int) -> dict[int, float]:
        """The part of one segment's traffic that crosses each of its links, by position."""
        if row >= self.pairs or not self.ecmp or self._is_one_path(row):
            return dict.fromkeys(self.links([row]), 1.0)
        parts, whole = even_split(self.paths, *divmod(row, self.paths.size))
        return {link: count / whole for link, count in parts.items()}

    def shares(self) -> csr_array:
        """`[row, link]`: `spread` for all rows at once."""
        adjacencies = eye_array(len(self.paths.tail), format="csr")
        return vstack([self.forwarding.shares(), adjacencies], format="csr")

    def entered(self, row: int) -> frozenset[int]:
        """The nodes that a segment's packets may come to."""
        if (nodes := self._entered.get(row)) is None:
            if len(self._entered) >= _ROWS_REMEMBERED:
                self._entered.clear()
            nodes = self._entered[row] = frozenset([self.paths.heads[x] for x in self.spread(row)])
        return nodes

    def load(self, by_row: Floats) -> Floats:
        """The Mb/s on each link, given those on each segment."""
        return self.forwarding.load(by_row[: self.pairs]) + by_row[self.pairs :]

    def crossing(self, links: Mask) -> Mask:
        """The rows that put any traffic on one of these links."""
        return np.concatenate([self.forwarding.totals(links.astype(float)) > 0, links])

    def longest(self, per_link: Floats) -> Floats:
        """For each row, the largest sum of `per_link` along any path that the segment takes."""
        known = self._longest  # Request after request asks about the same delays.
        if known is None or not np.array_equal(known[0], per_link):
            known = self._longest = per_link.copy(), self._find_longest(per_link)
        return known[1]

    def _is_one_path(self, row: int) -> bool:
        return self.paths.routed and self.paths.is_one_path.item(row)

    def _find_longest(self, per_link: Floats) -> Floats:
        steps = self.forwarding
        total = np.where(np.isfinite(self.paths.distance), 0.0, np.inf).ravel()
        while True:
            earlier = total.copy()
            onward = per_link[steps.step_links] + total[steps.step_rests]
            np.maximum.at(total, steps.step_rows, onward)
            if (total == earlier).all():
                return np.concatenate([total, per_link])

    @cached_property
    def _segments(self) -> list[Segment]:
        paths = self.paths
        return paths.node_segments + [Segment(link=link_id) for link_id in paths.link_ids]


def require_plannable(network: Network) -> None:
    """Refuse a network whose table would be too large to search."""
    if (nodes := len(network.nodes)) > MOST_PLANNED_NODES:
        raise InputError(
            f"routing all flows together takes up to {MOST_PLANNED_NODES} nodes, not {nodes}"
        )


def segment_table(paths: ShortestPaths, ecmp: bool) -> SegmentTable:
    """The table that everybody shares for as long as the topology lasts."""
    return _shared_table(paths, ecmp or paths.routed)


_shared_table = lru_cache(maxsize=2)(SegmentTable)

"""Every segment's share of every link, on single paths or under ECMP."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from sidestep.model import InputError, Network, Segment
from sidestep.segments.shortest_paths import NO_LINK, Floats, Ints, ShortestPaths

MOST_PLANNED_NODES = 1000
"""The table grows with the square of the nodes times the length of a path."""


class SegmentTable:
    """One row per segment: first `node * size + target` for node segments, then one per link.

    With `ecmp` every node splits a node segment evenly over all its links that lie on a shortest
    path, as IP routers do. Without it the segment follows `paths.next_link`.
    """

    def __init__(self, paths: ShortestPaths, ecmp: bool) -> None:
        require_plannable(paths.network)
        self.paths = paths
        self.ecmp = ecmp
        self.pairs = paths.size**2
        self.step_rows, self.step_links = _first_steps(paths, ecmp)
        """Each node segment with each link that it starts on; nearer targets come first."""
        self.step_rests: Ints = (
            paths.head[self.step_links] * paths.size + self.step_rows % paths.size
        )
        """The node segment that remains after the step."""
        self.step_shares: Floats = 1.0 / np.bincount(self.step_rows)[self.step_rows]
        self.shares = self._shares()
        """`shares[row, link]`: the part of a segment's traffic that crosses the link."""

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

    def segments(self, rows: Iterable[int]) -> tuple[Segment, ...]:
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

    def longest(self, per_link: Floats) -> Floats:
        """For each row, the largest sum of `per_link` along any path that the segment takes."""
        total = np.where(np.isfinite(self.paths.distance), 0.0, np.inf).ravel()
        while True:
            earlier = total.copy()
            np.maximum.at(total, self.step_rows, per_link[self.step_links] + total[self.step_rests])
            if (total == earlier).all():
                return np.concatenate([total, per_link])

    @cached_property
    def _segments(self) -> list[Segment]:
        network = self.paths.network
        by_node = [Segment(node=node.name) for node in network.nodes]
        return by_node + [Segment(link=link.id) for link in network.links]

    def _shares(self) -> csr_array:
        """Sum up where the traffic is after one hop, two hops, and so on until all has arrived."""
        pairs, links = self.pairs, len(self.paths.tail)
        rows = self.step_rows.astype(np.int32)
        onward = csr_array(
            (self.step_shares, (rows, self.step_rests.astype(np.int32))), shape=(pairs, pairs)
        )
        total = csr_array(
            (self.step_shares, (rows, self.step_links.astype(np.int32))), shape=(pairs, links)
        )
        while onward.nnz:  # Each round doubles the number of hops covered.
            total = total + onward @ total
            onward = onward @ onward
        return vstack([total, eye_array(links, format="csr")], format="csr")


def require_plannable(network: Network) -> None:
    if (nodes := len(network.nodes)) > MOST_PLANNED_NODES:
        raise InputError(
            f"routing all flows together takes up to {MOST_PLANNED_NODES} nodes, not {nodes}"
        )


@lru_cache(maxsize=2)
def segment_table(paths: ShortestPaths, ecmp: bool) -> SegmentTable:
    return SegmentTable(paths, ecmp)


def _first_steps(paths: ShortestPaths, ecmp: bool) -> tuple[Ints, Ints]:
    if ecmp:
        toward = np.array([paths.leads_toward(link) for link in range(len(paths.tail))])
        links, targets = np.nonzero(toward.reshape(len(paths.tail), paths.size))
        rows = paths.tail[links] * paths.size + targets
    else:
        rows = np.flatnonzero(paths.next_link != NO_LINK)
        links = paths.next_link.ravel()[rows]
    order = np.lexsort((rows, paths.distance.ravel()[rows]))
    return rows[order], links[order]

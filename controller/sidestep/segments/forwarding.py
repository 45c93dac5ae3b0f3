"""Hop-by-hop forwarding toward a set of targets, on single paths or under ECMP."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sidestep.segments.shortest_paths import Floats, Ints, ShortestPaths, is_tight

_TARGETS_AT_ONCE = 16


class Forwarding:
    """The links by which each node forwards toward each of some targets.

    `distance[node, k]` is to the k-th target under `weight`, which is infinite for a link that is
    down. Traffic at a node, bound for that target, is in row `node * targets + k`. A step is a row
    with one link that it leaves by. A step's `rest` is the row that remains at the link's far end,
    and the steps of that row come earlier.
    """

    def __init__(self, paths: ShortestPaths, weight: Floats, distance: Floats, ecmp: bool) -> None:
        self._links, self._rows = len(weight), distance.size
        targets = distance.shape[1]
        rows, links = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        # A few targets at a time stay in the processor's cache, here and for whoever reads them.
        for first in range(0, targets, _TARGETS_AT_ONCE):
            block = np.ascontiguousarray(distance[:, first : first + _TARGETS_AT_ONCE])
            here, there = block[paths.tail], block[paths.head]
            link, column = np.nonzero(is_tight(here, weight[:, None], there) & (here < np.inf))
            row = paths.tail[link] * targets + first + column
            kept = np.arange(len(row)) if ecmp else np.unique(row, return_index=True)[1]
            kept = kept[np.argsort(here[link[kept], column[kept]], kind="stable")]
            rows.append(row[kept].astype(np.int32))
            links.append(link[kept].astype(np.int32))
        self.step_rows, self.step_links = np.concatenate(rows), np.concatenate(links)
        heads = paths.head.astype(np.int32)[self.step_links]
        self.step_rests: Ints = heads * targets + self.step_rows % max(targets, 1)
        self.step_shares: Floats = 1.0 / np.bincount(self.step_rows)[self.step_rows]

    def carried(self, entering: Floats) -> Floats:
        """The Mb/s of each step, if each row starts with `entering`."""
        passing, moving = entering.copy(), entering
        while (moving := self._onward @ moving).any():
            passing += moving
        carried: Floats = passing[self.step_rows] * self.step_shares
        return carried

    def load(self, entering: Floats) -> Floats:
        """The Mb/s of each link, if each row starts with `entering`."""
        return np.bincount(self.step_links, self.carried(entering), self._links).astype(float)

    def totals(self, per_link: Floats) -> Floats:
        """For each row, the sum of `per_link` over its links, each by its share."""
        first = self.step_shares * per_link[self.step_links]
        further = np.bincount(self.step_rows, first, self._rows).astype(float)
        total, back = further.copy(), self._onward.T
        while (further := back @ further).any():
            total += further
        return total

    def shares(self) -> csr_array:
        """`[row, link]`: the part of a row's traffic that crosses the link."""
        first = (self.step_shares, (self.step_rows, self.step_links))
        total, onward = csr_array(first, shape=(self._rows, self._links)), self._onward.T.tocsr()
        while onward.nnz:  # Each round doubles the number of hops covered.
            total, onward = total + onward @ total, onward @ onward
        return total

    @cached_property
    def _onward(self) -> csr_array:
        return csr_array(
            (self.step_shares, (self.step_rests, self.step_rows)), shape=(self._rows, self._rows)
        )

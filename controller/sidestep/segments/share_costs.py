"""What every segment costs under ECMP, where a link's cost depends on the share that it gets."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from sidestep.segments.shortest_paths import Floats, Ints
from sidestep.segments.table import SegmentTable

ShareCost = Callable[[Ints, Floats], Floats]
"""What each of some links costs with a share of the flow. Infinite where it may not have that."""

_MOST_SHARES = 10_000_000
"""Of a segment in a link. A grid of 300 routers has so many, or a usual network of 800."""
_ROWS_SAMPLED = 101


class ExactCosts:
    """Prices each pair of a link and a share once. There are far fewer of those than segments."""

    def __init__(self, shares: csr_array) -> None:
        links = self._link_count = shares.shape[1]
        values, value = _numbered(shares.data)
        pairs, pair = _numbered(value * links + shares.indices)
        self._link, self._share = pairs % links, values[pairs // links]
        self._starts: list[int] = shares.indptr.tolist()
        ones = np.ones(len(value)), pair.astype(np.int32), shares.indptr.astype(np.int32)
        self._of_row = csr_array(ones, shape=(shares.shape[0], len(pairs)))

    def by_row(self, cost: ShareCost) -> Floats:
        """Each segment's cost, summed over its links."""
        by_row: Floats = self._of_row @ cost(self._link, self._share)
        return by_row

    def spread(self, row: int) -> tuple[Ints, Floats]:
        """A segment's links, and its share of each."""
        pairs = self._of_row.indices[self._starts[row] : self._starts[row + 1]]
        return self._link[pairs], self._share[pairs]

    def shares(self, rows: Ints) -> csr_array:
        """`spread` for some rows at once."""
        of_row = self._of_row[rows]
        entries = self._share[of_row.indices], self._link[of_row.indices], of_row.indptr
        return csr_array(entries, shape=(len(rows), self._link_count))


class LinearCosts:
    """Needs no table of shares. A share pays its part of what the whole flow would cost a link.

    That errs on the dear side, and closes a link that has no room for all of the flow.
    """

    def __init__(self, table: SegmentTable) -> None:
        self._table = table

    def by_row(self, cost: ShareCost) -> Floats:
        """Each segment's cost, summed over its links."""
        links = len(self._table.paths.tail)
        whole = cost(np.arange(links), np.ones(links))
        return np.append(self._table.forwarding.totals(whole), whole)

    def spread(self, row: int) -> tuple[Ints, Floats]:
        """A segment's links, and its share of each."""
        shares = self._table.spread(row)
        return np.fromiter(shares, np.intp), np.fromiter(shares.values(), float)


SegmentCosts = ExactCosts | LinearCosts


@lru_cache(maxsize=2)
def segment_costs(table: SegmentTable) -> SegmentCosts:
    """The exact ones, unless those would take too much memory."""
    if table.pairs * len(table.paths.tail) > _MOST_SHARES:
        rows = np.random.default_rng(0).integers(table.pairs, size=_ROWS_SAMPLED).tolist()
        if table.pairs * np.mean([len(table.spread(row)) for row in rows]) > _MOST_SHARES:
            return LinearCosts(table)
    return ExactCosts(table.shares())


def _numbered(items: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The distinct items, and each item's place among them. `return_inverse` is much slower."""
    distinct = np.unique(items)
    return distinct, np.searchsorted(distinct, items)

"""The plain arrays that the loops work on.

A route is a list of `SegmentTable` rows, filled up with `NO_ROW`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.segments.shortest_paths import Floats, Ints, Mask

NO_ROW = -1

Rows = NDArray[np.int32]
Indices = NDArray[np.uint32]  # Unsigned, so Numba need not test each one for being negative.
Costs = NDArray[np.float32]  # Twice as many to a vector register. Moves are checked in doubles.


class Prices(NamedTuple):
    """What links cost, and what follows from that for segments and for lists of them."""

    tail: Ints
    head: Ints
    adjacency: bool
    """Whether lists may have adjacency segments."""
    steps: Indices
    """One line for each of the table's steps: its row, its link and the row that remains."""
    step_shares: Costs
    unreachable: Costs
    """By row of a node segment: infinite where there is no path, else zero."""
    of_link: Floats
    of_row: Costs
    of_pair: Costs
    """`[node, stop]`: the cheapest single segment between the two."""
    layers: Costs
    """`[target, k, node]`: the least cost from `node` to `target` in k segments."""
    route: Rows
    """The list that was traced last."""


class Demands(NamedTuple):
    """The flows that may move. `home` is the route on which a flow counts as not moved."""

    source: Ints
    target: Ints
    rate: Floats
    limit: Ints
    symmetric: Mask
    home: Rows


class Constraints(NamedTuple):
    """What limits a flow's routes, apart from their length."""

    kind: Ints
    """By flow. Flows of one kind may use the same links, which are `open_links[kind]`."""
    open_links: Mask
    max_delay: Floats
    row_delay: Floats
    labelled: Mask
    """By link; empty unless paths have to be checked for IP-only nodes."""
    next_link: Ints


class Loads(NamedTuple):
    """The links, and the potential that judges a move: the sum of their `heat`."""

    capacity: Floats
    opposite: Ints
    row_starts: Indices
    row_links: Indices
    row_shares: Floats
    """These three are `SegmentTable.shares`."""
    utilization: Floats
    reference: Floats
    heat: Floats
    """exp(steepness x (utilization - reference))."""
    ceiling: Floats
    """No move may raise a link above this."""
    change: Floats
    """Mb/s that the move being weighed would add; infinite for links that it does not touch."""
    touched: Ints


class Placement(NamedTuple):
    """Where the flows are now."""

    routes: Rows
    away: Mask
    spare_moves: Ints
    """One number: how many more flows may leave home."""

"""The plain arrays that the loops work on.

A route is a list of `SegmentTable` rows, filled up with `NO_ROW`. A problem has one or more steps,
each with its own rates, routes and topology. A step has one or more cases: the intact network,
which is case 0, and each failure. A cell is one link in one case of one step. A window is the
steps from `first` up to, and without, `last`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.segments.shortest_paths import Floats, Ints, Mask

NO_ROW = -1
FLOWS, SEGMENTS = 0, 1
"""The two measures of a change: in flows that move, and in segments that come or go."""
UNLIMITED = 2**40
"""A budget that no changes use up."""

Rows = NDArray[np.int32]
Indices = NDArray[np.uint32]  # Unsigned, so Numba need not test each one for being negative.
Costs = NDArray[np.float32]  # Twice as many to a vector register. Moves are checked in doubles.


class Graph(NamedTuple):
    """The links, and room for following a segment over them."""

    head: Ints
    out_starts: Ints
    out_links: Ints
    """The links that leave each node, in the network's order."""
    ecmp: bool
    mass: Floats
    frontier: Ints


class Shares(NamedTuple):
    """Each segment's share of each link, worked out when it is first needed."""

    graph: Graph
    topology: Ints
    """By step. Steps with the same links down have the same one."""
    weight: Floats
    """`[topology, link]`; infinite for a link that is down."""
    distance: Floats
    """`[topology, target, node]`."""
    spans: Indices
    """`[topology, row]`: where the row starts and ends in the next two, or zeros."""
    links: Indices
    amounts: Floats
    used: Ints


class Detours(NamedTuple):
    """How each failure changes each segment's shares: a sparse matrix, with a block of rows for
    each topology and a column `link * cases + case`."""

    starts: Ints
    cells: Indices
    amounts: Floats
    case_of_node: Ints
    """`[topology, node]`: the case in which the node is dead, or 0. Empty unless nodes fail."""


class Prices(NamedTuple):
    """What links cost, and what follows from that for segments and for lists of them."""

    tail: Ints
    head: Ints
    adjacency: bool
    """Whether lists may have adjacency segments."""
    step_starts: Ints
    """By topology."""
    steps: Indices
    """One line for each of `Forwarding`'s steps: its row, its link and the row that remains."""
    step_shares: Costs
    unreachable: Costs
    """`[topology, row]` of a node segment: infinite where there is no path, else zero."""
    priced: Mask
    """The topologies that count."""
    of_link: Floats
    """`[topology, link]`, summed over the cases."""
    of_part: Floats
    """`[k, topology, link]`: the same for a part of one flow, from the whole downward."""
    of_cell: Floats
    """`[k, topology, link * cases + case]`, with k as above or 0. Empty without failures."""
    of_start: Floats
    """By node: a surcharge on each segment that starts there."""
    of_row: Costs
    addend: Costs
    share: Floats
    """By link: working space, left at zero."""
    of_pair: Costs
    """`[node, stop]`: the cheapest single segment between the two."""
    layers: Costs
    """`[target, k, node]`: the least cost from `node` to `target` in k segments."""
    route: Rows
    """The list that was traced last."""


class Demands(NamedTuple):
    """The flows. The parts of a split demand are flows next to each other, with one `owner`."""

    source: Ints
    target: Ints
    rate: Floats
    """`[step, flow]`."""
    limit: Ints
    symmetric: Mask


class Constraints(NamedTuple):
    """What limits a flow's routes, apart from their length."""

    kind: Ints
    """By flow. Flows of one kind may use the same links, which are `open_links[kind]`."""
    open_links: Mask
    max_delay: Floats
    row_delay: Floats
    """`[topology, row]`."""
    labelled: Mask
    """By link; empty unless paths have to be checked for IP-only nodes."""
    next_link: Ints
    loop_free: bool
    """Whether a list must visit no node twice. Otherwise loops are cut out afterwards."""


class Loads(NamedTuple):
    """The cells, as `[step * links + link, case]`, and the potential that judges a move: the sum
    of their `heat`."""

    capacity: Floats
    opposite: Ints
    utilization: Floats
    reference: Floats
    heat: Floats
    """exp(steepness x (utilization - reference))."""
    ceiling: Floats
    """No move may raise a cell above this."""
    change: Floats
    """Utilisation that the move being weighed would add to a link in all its cases; infinite for
    links that it does not touch."""
    extra: Floats
    """What it would add to single cells on top of that."""
    touched: Ints
    """How many links the move touches, and then those links."""


class Placement(NamedTuple):
    """Where the flows are now, and what their changes use up."""

    routes: Rows
    """`[1 + step, flow]`. Before the first step each flow is at home, in `routes[0]`."""
    changed: Ints
    """`[step, owner]`: how many of its flows have another route than in the step before."""
    spare: Ints
    """`[measure, step]`: what is left of the budget for changes."""
    toll: Floats
    """`[measure, step]`: by how much each unit of change has to lower the potential."""
    owner: Ints


class Search(NamedTuple):
    """All that the loops need to move flows. It belongs to one thread."""

    prices: Prices
    shares: Shares
    detours: Detours
    loads: Loads
    demands: Demands
    constraints: Constraints
    placement: Placement

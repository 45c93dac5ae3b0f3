"""Critical links: those in a minimum cut of an ingress-egress pair, by residual bandwidth."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_flow

from sidestep.algorithms.base import About
from sidestep.algorithms.teard.history import Pair, Remembering, pair_of
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats

_UNBOUNDED = 2**30  # SciPy's maximum flow takes 32-bit integers.


class InterferenceAware(Remembering):
    """An algorithm that spares the links on which other pairs' maximum flows depend."""

    pairs: Annotated[
        int,
        About("how many other pairs to protect, the most requested first", least=1, most=10_000),
    ] = 32

    def interference(self, request: FlowRequest, view: NetworkView) -> Floats:
        """For each link, the number of other pairs for which it is critical."""
        nodes = view.network.node_index
        others = [
            pair
            for pair, _ in self.requested.most_common(self.pairs + 1)
            if pair != pair_of(request) and pair[0] in nodes and pair[1] in nodes
        ]
        return times_critical(view, others[: self.pairs])


def times_critical(view: NetworkView, pairs: Sequence[Pair]) -> Floats:
    """For each link, the number of `pairs` whose maximum flow falls if the link loses bandwidth.

    Such a link is full under a maximum flow, with no way round it in the residual graph. Each pair
    gets its own copy of the network, so that one call of the solver serves them all.
    """
    paths, index = view.paths, view.network.node_index
    if not pairs or not view.free.any():
        return np.zeros(len(view.free))
    most_at_a_node = max(np.bincount(end, view.free).max() for end in (paths.tail, paths.head))
    # A power of two keeps whole numbers whole, and with them the ties between cuts.
    room = np.rint(view.free * 2.0 ** math.floor(math.log2(_UNBOUNDED / 2 / most_at_a_node)))
    copies = np.arange(len(pairs)) * paths.size
    tails, heads = (np.add.outer(copies, end).ravel() for end in (paths.tail, paths.head))
    ingress, egress = (copies + [index[pair[end]] for pair in pairs] for end in (0, 1))
    source = len(pairs) * paths.size
    sink = source + 1
    rows = np.concatenate([tails, np.full(len(pairs), source), egress])
    columns = np.concatenate([heads, ingress, np.full(len(pairs), sink)])
    amounts = np.append(np.tile(room, len(pairs)), np.full(2 * len(pairs), _UNBOUNDED))
    capacity = sparse.csr_array(
        (amounts.astype(np.int32), (rows.astype(np.int32), columns.astype(np.int32))),
        shape=(sink + 1, sink + 1),
    )
    flow = maximum_flow(capacity, source, sink).flow
    left = capacity - flow
    left.eliminate_zeros()
    _, component = connected_components(left[:source, :source], connection="strong")
    critical = (flow[tails, heads] > 0) & (component[tails] != component[heads])
    counts: Floats = critical.reshape(len(pairs), -1).sum(axis=0) * (room > 0) * 1.0
    return counts

"""Steps 2 and 3 of the paper's Table 2, which all of its algorithms share."""

import numpy as np

from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import Floats

_HOP = 1e-6
_LEAST_RESIDUAL = 1e-4


def least_weight_route(request: FlowRequest, view: NetworkView, weight: Floats) -> Route | None:
    """The lightest route over the links with room. Among equals, the one with the fewest hops."""
    positive = weight[weight > 0]
    return view.cheapest(request, weight + _HOP * (positive.min() if positive.size else 1.0))


def residual(view: NetworkView) -> Floats:
    """r(l), kept above zero so that a full link has a large weight, not an infinite one."""
    return np.maximum(view.free, _LEAST_RESIDUAL * view.capacity)

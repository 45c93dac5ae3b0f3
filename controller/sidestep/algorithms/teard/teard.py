"""`teard`: traffic engineering routing with routing data (equations 1 to 5)."""

from typing import Annotated

import numpy as np

from sidestep.algorithms.base import About
from sidestep.algorithms.teard.history import pair_of
from sidestep.algorithms.teard.path_counts import PathCounting
from sidestep.algorithms.teard.weights import least_weight_route, residual
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import Floats


class Teard(PathCounting):
    """Weighs links by the pairs that need them, by their load, and by how often they were chosen.

    Only the ratios of `k1`, `k2` and `k3` matter; the paper has them add up to 1.
    """

    k1: Annotated[float, About("weight of a link's share of the pairs' paths", least=0, most=1)] = (
        0.3
    )
    k2: Annotated[float, About("weight of used over residual bandwidth", least=0, most=1)] = 0.4
    k3: Annotated[float, About("weight of how often a link was chosen", least=0, most=1)] = 0.3

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        return least_weight_route(request, view, self.weights(request, view))

    def weights(self, request: FlowRequest, view: NetworkView) -> Floats:
        """Equation 5, from the three criticalities of equations 1, 3 and 4."""
        by_pairs = self.criticality(pair_of(request), view) / self.requested.total()
        by_load = view.load / residual(view)
        chosen = np.array([self.paths_on.get(link, 0) for link in view.network.link_index])
        by_use = chosen / (self.paths_established or 1)
        weights: Floats = 100 * (self.k1 * by_pairs + self.k2 * by_load + self.k3 * by_use)
        return weights

    def path_weight(self, requests: int, paths: int) -> float:
        """Equation 2 times the pair's requests; `weights` divides by all requests."""
        return requests / paths

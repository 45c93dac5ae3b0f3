"""`bglc`: bandwidth guarantee with low complexity (Alidadi, Mahdavi and Hashmi, 2009)."""

from sidestep.algorithms.teard.history import pair_of
from sidestep.algorithms.teard.path_counts import PathCounting
from sidestep.algorithms.teard.weights import least_weight_route, residual
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route


class Bglc(PathCounting):
    """Weighs a link by how many of the pairs' paths cross it, over its residual bandwidth."""

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        crossings = self.criticality(pair_of(request), view)
        return least_weight_route(request, view, crossings / residual(view))

    def path_weight(self, requests: int, paths: int) -> float:
        return float(requests > 0)

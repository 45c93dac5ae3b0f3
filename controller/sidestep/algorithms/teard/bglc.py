"""`bglc`: bandwidth guarantee with low complexity (Alidadi, Mahdavi and Hashmi, 2009)."""

from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.teard.history import pair_of
from sidestep.algorithms.teard.path_counts import Criticality
from sidestep.algorithms.teard.weights import least_weight_route, residual
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Bglc(Algorithm):
    """Weighs a link by how many of the pairs' paths cross it, over its residual bandwidth."""

    def __post_init__(self) -> None:
        self._criticality = Criticality()

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        crossings = self._criticality.update(view, pair_of(request), lambda _: 1.0)
        return least_weight_route(request, view, crossings / residual(view))

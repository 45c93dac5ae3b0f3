"""`mira`: the minimum interference routing algorithm (Kar, Kodialam and Lakshman, 2000)."""

from sidestep.algorithms.teard.interference import InterferenceAware
from sidestep.algorithms.teard.weights import least_weight_route
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route


class Mira(InterferenceAware):
    """Avoids the links that lie in a minimum cut of the other ingress-egress pairs."""

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        return least_weight_route(request, view, self.interference(request, view))

"""`mira`: the minimum interference routing algorithm (Kar, Kodialam and Lakshman, 2000)."""

from typing import Annotated

from sidestep.algorithms.base import About
from sidestep.algorithms.teard.interference import InterferenceAware
from sidestep.algorithms.teard.weights import least_weight_route
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route


class Mira(InterferenceAware):
    """Avoids the links that lie in a minimum cut of the other ingress-egress pairs."""

    base_weight: Annotated[
        float, About("of a link that is not critical; TEARD's Table 4 has 1", least=0, most=10**6)
    ] = 0.0

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        weight = self.base_weight + self.interference(request, view)
        return least_weight_route(request, view, weight)

"""`mha`: the minimum hop algorithm (Wang and Crowcroft, 1996)."""

import numpy as np

from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Mha(Algorithm):
    """The path with the fewest hops among those that have room."""

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return view.cheapest(request, np.ones(len(view.capacity)))

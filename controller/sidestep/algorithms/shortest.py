"""Shortest paths: what the network does without traffic engineering."""

from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Shortest(Algorithm):
    """The path of least weight, whatever its load."""

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return view.shortest(request)

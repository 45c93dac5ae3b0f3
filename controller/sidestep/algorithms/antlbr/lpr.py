"""Least delay path routing, a baseline of the AntLBR paper."""

from sidestep.algorithms.antlbr.probing import Probing
from sidestep.algorithms.base import Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Lpr(Probing):
    """The path of least propagation delay, or a refusal if its probe is late."""

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return self.probe(request, view, count=1)

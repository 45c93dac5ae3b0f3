"""Multipath routing, a baseline of the AntLBR paper."""

from typing import Annotated

from sidestep.algorithms.antlbr.probing import Probing
from sidestep.algorithms.base import About, Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Mpr(Probing):
    """Probes a few fixed paths, and takes the fastest that meets the delay bound."""

    paths: Annotated[int, About("fixed paths for each pair", least=1, most=100)] = 3

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return self.probe(request, view, self.paths)

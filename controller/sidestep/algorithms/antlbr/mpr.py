"""Multipath routing, a baseline of the AntLBR paper."""

from typing import Annotated

from sidestep.algorithms.antlbr.probing import Probing
from sidestep.algorithms.base import About, Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Mpr(Probing):
    """Of a few fixed paths, the one whose probe returns first, unless even that is late."""

    paths: Annotated[int, About("fixed paths for each pair", least=1, most=100)] = 3

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return self.probe(request, view, self.paths)

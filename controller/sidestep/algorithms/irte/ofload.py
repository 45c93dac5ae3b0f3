"""`ofload`: OFLoad (Trestian, Katrinis and Muntean, 2017), as the IRTE paper describes it."""

from typing import Annotated

import numpy as np

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import About, Answer
from sidestep.algorithms.irte.label_limit import LabelLimited, bottleneck
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import FlowRequest


class Ofload(LabelLimited):
    """Large flows take the shortest path; small ones draw a path, the idler the likelier."""

    large: Annotated[
        float, About("a flow above this part of its shortest path's capacity is large", least=0)
    ] = 0.06
    candidates: Annotated[int, About("paths that small flows share", least=1, most=10_000)] = 4

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        shortest = view.shortest(request)
        if shortest is None:
            return None
        if request.rate_mbps > self.large * view.capacity[view.positions(shortest)].min() * SLACK:
            return shortest
        utilization = utilization_with(request, view)
        trails = self.affordable(self.path_set(request, view, self.candidates), utilization)
        if not trails:
            return shortest
        weights = 1 / np.maximum([bottleneck(trail, utilization) for trail in trails], 1e-9)
        return view.along(trails[view.random.choice(len(trails), p=weights / weights.sum())].links)

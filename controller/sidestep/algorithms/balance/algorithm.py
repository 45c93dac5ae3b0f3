"""`balance`: the route that raises a steep convex function of utilisation the least."""

from typing import Annotated

import numpy as np

from sidestep.algorithms.base import About, Algorithm, Answer
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Balance(Algorithm):
    """Avoids the bottleneck without wasting capacity on long detours."""

    steepness: Annotated[
        float,
        About(
            "how much dearer the busiest link is than an idle one, as a power of e",
            least=0.1,
            most=100,
        ),
    ] = 6.0

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        before = view.utilization
        added = max(request.rate_mbps, 1e-6) / view.capacity
        slope = self.steepness / max(before.max(), added.min())
        rise = np.exp(slope * before) * np.expm1(np.minimum(slope * added, 500.0))
        return view.cheapest(request, rise)

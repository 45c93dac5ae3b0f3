"""`balance`: the route that raises a steep convex function of utilisation the least."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from sidestep.algorithms.base import About, Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.table import MOST_NODES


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

    supports_ecmp = True

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        before = view.utilization
        added = max(request.rate_mbps, 1e-6) / view.capacity
        slope = self.steepness / max(before.max(), added.min())
        rise = np.exp(slope * before) * np.expm1(np.minimum(slope * added, 500.0))
        return view.cheapest(request, rise)

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan | None:
        if view.paths.size > MOST_NODES and not options.ecmp:
            return None
        from sidestep.algorithms.balance.matrix import plan_matrix  # It loads Numba.

        return plan_matrix(requests, view, options)

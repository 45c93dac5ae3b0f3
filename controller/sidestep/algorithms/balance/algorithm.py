"""`balance`: the route that raises a steep convex function of utilisation the least."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from sidestep.algorithms.balance.in_time import cheapest_in_time
from sidestep.algorithms.base import About, Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.lists import ListView, may_spread
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import Floats, Ints
from sidestep.segments.table import MOST_PLANNED_NODES

_LARGEST_EXPONENT = 500.0  # Sums of such costs stay finite.
_TRICKLE = 1e-9  # What a request for no rate counts as, of the narrowest link.


class Balance(Algorithm):
    """Steers round the busiest links, and detours only as far as that pays.

    A link costs the rise in exp(steepness x utilisation / peak) that the request would cause. The
    peak is the network's, or the least that the request must cause anywhere if that is more, so
    the choice is the same whatever the unit of rates and however busy the network is overall.
    On routers it chooses among segment lists, and a link costs what its share of the flow causes.
    """

    supports_ecmp = True

    steepness: Annotated[
        float,
        About(
            "how much dearer the busiest link is than an idle one, as a power of e",
            least=0.1,
            most=100,
        ),
    ] = 6.0
    adjacency: Annotated[bool, About("whether to steer with adjacency segments too")] = True

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        if request.max_delay_ms is None or view.live or not view.admission:
            return self._cheapest(request, view)
        return cheapest_in_time(request, view, lambda queued: self._cheapest(request, queued))

    def _cheapest(self, request: FlowRequest, view: NetworkView) -> Route | None:
        """The route, or on routers the segment list, that raises the links' costs the least."""
        before, paths = view.utilization, view.paths
        added = (request.rate_mbps or _TRICKLE * paths.capacity.min()) / paths.capacity
        # On so few links, `max` and `min` take four times as long as these.
        peak = max(before.item(before.argmax()), added.item(added.argmin()), 1e-300)
        slope = self.steepness / peak
        heat, growth = np.exp(slope * before), slope * added
        if may_spread(request, view):

            def rise_by(links: Ints, shares: Floats) -> Floats:
                return heat[links] * np.expm1(np.minimum(growth[links] * shares, _LARGEST_EXPONENT))

            lists = ListView(view, ecmp=True)
            if route := lists.cheapest(request, rise_by, adjacency=self.adjacency):
                return route
        rise = heat * np.expm1(np.minimum(growth, _LARGEST_EXPONENT))
        if not self.adjacency:  # Node segments reach only the links that are a shortest path.
            rise[paths.next_link[paths.tail, paths.head] != np.arange(len(rise))] = np.inf
        return view.cheapest(request, rise)

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan | None:
        if view.paths.size > MOST_PLANNED_NODES and options == PlanOptions(options.time_limit):
            return None
        from sidestep.algorithms.balance.matrix import Step, plan_steps  # It loads Numba.

        rates = np.array([request.rate_mbps for request in requests], float)
        step = Step(view, rates, options.max_segment_changes)
        return plan_steps(requests, view, [step], options, self.adjacency)[0]

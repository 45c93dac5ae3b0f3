"""`lba-dr`: load balancing with diversion routing (Algorithm 1)."""

import math
import time
from collections.abc import Sequence
from typing import Annotated

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import About, Answer, Plan, PlanOptions
from sidestep.algorithms.irte.label_limit import LabelLimited, bottleneck, undiverted
from sidestep.algorithms.irte.program import Choice, choose_paths
from sidestep.algorithms.trails import Trail
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import Floats

_PATHS_IN_A_PLAN = 100_000
_FEWEST_CANDIDATES = 4


class LbaDr(LabelLimited):
    """Splits flows over paths with few labels by a min-max LP, then rounds at random.

    Step 1 lists the paths within delta, step 2 solves equations 10 and 11, and step 3 draws one
    path with its share of the flow as the probability. For one request, the existing load is a
    constant. `plan` puts all flows into one LP.
    """

    name = "lba-dr"

    candidates: Annotated[int, About("paths listed for each flow", least=1, most=10_000)] = 32

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        utilization = utilization_with(request, view)
        trails = self.affordable(self.path_set(request, view, self.candidates), utilization)
        if not trails:
            return undiverted(request, view, self.delta)
        peak = view.utilization.max() * SLACK
        for trail in trails:
            # The whole flow on this path is an optimum of the LP, and one that rounding keeps.
            if bottleneck(trail, utilization) <= peak:
                return view.along(trail.links)
        choice = _relax(view, [request], [trails], math.inf)
        return _round(view, trails, choice.shares[0])

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan:
        started, allowed = time.monotonic(), options.time_limit or math.inf
        count = min(
            self.candidates, max(_PATHS_IN_A_PLAN // (len(requests) or 1), _FEWEST_CANDIDATES)
        )
        path_sets = {}
        for at, request in enumerate(requests):
            free = request.can_divert and time.monotonic() < started + allowed / 2
            trails = self.path_set(request, view, count) if free else []
            if trails := trails or _only_shortest(request, view):
                path_sets[at] = trails
        answers: list[Answer] = [None] * len(requests)
        if path_sets:
            routable = [requests[at] for at in path_sets]
            sets, choice = self._solve(view, routable, [*path_sets.values()], started + allowed)
            for at, trails, shares in zip(path_sets, sets, choice.shares, strict=True):
                answers[at] = _round(view, trails, shares)
        return Plan(answers)

    def _solve(
        self,
        view: NetworkView,
        requests: Sequence[FlowRequest],
        path_sets: list[list[Trail]],
        deadline: float,
    ) -> tuple[list[list[Trail]], Choice]:
        """The LP under delta or, if adaptive, under the limit that pays best for the network."""
        limits = {trail.drn for trails in path_sets for trail in trails}
        solved = {}
        for limit in sorted(limits) if self.adaptive else [self.delta]:
            sets = [[t for t in trails if t.drn <= limit] or trails[:1] for trails in path_sets]
            solved[limit] = sets, _relax(view, requests, sets, deadline)
        return solved[self.adapted_limit((drn, one[1].peak) for drn, one in solved.items())]


def _only_shortest(request: FlowRequest, view: NetworkView) -> list[Trail]:
    route = view.shortest(request)
    return [Trail(tuple(view.positions(route)), view.ends(request)[1], 0)] if route else []


def _relax(
    view: NetworkView,
    requests: Sequence[FlowRequest],
    path_sets: Sequence[Sequence[Trail]],
    deadline: float,
) -> Choice:
    links = [[trail.links for trail in trails] for trails in path_sets]
    return choose_paths(view, requests, links, whole=False, deadline=deadline)


def _round(view: NetworkView, trails: Sequence[Trail], shares: Floats) -> Route:
    return view.along(trails[view.random.choice(len(trails), p=shares)].links)

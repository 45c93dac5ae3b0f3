"""`optimal`: the lowest possible peak with one path for each flow (equations 8 and 9)."""

import time
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from scipy import sparse

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import About, Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.irte.program import GAP, PeakProgram, choose_paths, link_use
from sidestep.algorithms.trails import Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, InputError, Route
from sidestep.segments.shortest_paths import Path

_MOST_FLOWS_BY_LINKS = 500_000
_MOST_PATHS = 200_000
_FIRST_COUNT = 8


class Optimal(Algorithm):
    """The exact lowest peak, by MILP for a whole matrix; the lowest bottleneck for one request.

    Listing every path is hopeless on most networks, and rarely needed. A MILP over links, which
    ignores the segment limit, bounds the peak from below. A MILP over listed paths then gets ever
    more of them, until it meets that bound or has them all.
    """

    time_limit: Annotated[
        float, About("seconds for a plan, unless --time-limit is given", least=0.001)
    ] = 30.0

    def route(self, request: FlowRequest, view: NetworkView) -> Route | None:
        utilization = utilization_with(request, view)

        def lightest_below(level: float) -> Route | None:
            return view.cheapest(request, np.where(utilization <= level, view.paths.weight, np.inf))

        levels = np.unique(utilization)
        lowest = bisect_left(levels, True, key=lambda level: lightest_below(level) is not None)
        return lightest_below(levels[lowest]) if lowest < len(levels) else None

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan:
        if len(requests) * len(view.capacity) > _MOST_FLOWS_BY_LINKS:
            raise InputError(
                f"optimal takes up to {_MOST_FLOWS_BY_LINKS:,} demands x links, not "
                f"{len(requests):,} x {len(view.capacity):,}; balance plans large matrices"
            )
        deadline = time.monotonic() + (options.time_limit or self.time_limit)
        start = self._one_by_one(requests, view, deadline)
        answers: list[Answer] = [None] * len(requests)
        if not start:
            return Plan(answers)
        routable = [requests[at] for at in start]
        paths, bound = _solve(view, routable, list(start.values()), deadline)
        for at, path in zip(start, paths, strict=True):
            answers[at] = view.along(path)
        return Plan(answers, bound or None)

    def _one_by_one(
        self, requests: Sequence[FlowRequest], view: NetworkView, deadline: float
    ) -> dict[int, Path]:
        """A first path for each request that has one, by position; the largest choose first."""
        paths = {}
        for at in sorted(range(len(requests)), key=lambda at: -requests[at].rate_mbps):
            request = requests[at]
            free = request.can_divert and time.monotonic() < deadline
            if route := self.route(request, view) if free else view.shortest(request):
                paths[at] = tuple(view.positions(route))
                added = link_use(view, [request], [paths[at]]) @ np.ones(1)
                view = replace(view, load=view.load + added * view.capacity)
        return paths


def _solve(
    view: NetworkView, requests: list[FlowRequest], best: list[Path], deadline: float
) -> tuple[list[Path], float]:
    """Improve on the paths `best`. Returns the new ones, and the proven bound on the peak."""
    bound, hints = _relaxation(view, requests, best, (2 * time.monotonic() + deadline) / 3)
    count = _FIRST_COUNT
    while time.monotonic() < deadline:
        listed = [_listed(view, request, count, deadline) for request in requests]
        path_sets = [
            list(dict.fromkeys([path, *hint, *more]))
            for path, hint, (more, _) in zip(best, hints, listed, strict=True)
        ]
        complete = all(exhausted for _, exhausted in listed)
        count *= 4
        last = complete or count * len(requests) > _MOST_PATHS
        # A proof about too few paths is worth nothing, so it may not take all the time.
        until = deadline if last else (time.monotonic() + deadline) / 2
        choice = choose_paths(view, requests, path_sets, whole=True, deadline=until, floor=bound)
        best = [paths[z.argmax()] for paths, z in zip(path_sets, choice.shares, strict=True)]
        bound = min(max(bound, choice.bound) if complete else bound, choice.peak)
        if last or choice.peak <= bound * (1 + 2 * GAP):
            break
    return best, bound


def _listed(
    view: NetworkView, request: FlowRequest, count: int, deadline: float
) -> tuple[list[Path], bool]:
    """The request's lightest paths, and whether it has no other choice."""
    if not request.can_divert or time.monotonic() > deadline:
        return [], not request.can_divert
    trails = Trails(view, request, view.permitted(request))
    return [trail.links for trail in trails.lightest(count)], trails.exhausted


def _relaxation(
    view: NetworkView, requests: list[FlowRequest], start: list[Path], deadline: float
) -> tuple[float, list[list[Path]]]:
    """The MILP with a variable for each flow and link.

    Returns its bound and, for each request, the allowed path that is closest to its answer.
    """
    paths = view.paths
    choices = [
        np.flatnonzero(view.permitted(request)) if request.can_divert else np.array(path)
        for request, path in zip(requests, start, strict=True)
    ]
    owners = np.repeat(np.arange(len(requests)), [len(links) for links in choices])
    links = np.concatenate(choices)
    columns = np.arange(len(links))
    shape = len(requests) * paths.size, len(links)
    leaves, enters = (
        sparse.csc_array((np.ones(len(links)), (owners * paths.size + end[links], columns)), shape)
        for end in (paths.tail, paths.head)
    )
    taken = np.concatenate([np.isin(*pair) for pair in zip(choices, start, strict=True)]) * 1.0
    use = link_use(view, [requests[owner] for owner in owners], [(link,) for link in links])
    outflow = leaves - enters
    program = PeakProgram(view, use, outflow, outflow @ taken, taken, whole=True)
    bound = program.lower_peak(deadline)
    hints = []
    for at, request in enumerate(requests):
        cost = paths.weight.copy()
        cost[links[(owners == at) & (program.values > 0)]] *= 1e-6
        route = view.cheapest(request, cost) if request.can_divert else None
        hints.append([tuple(view.positions(route))] if route else [])
    return bound, hints

"""`utility`: one path and a rate for each flow, for the largest sum of a log10(1 + rate).

In the paper's symbols: `utility_weight` is a, `extra_hops` is mu, `step` or `learning_rate` is r,
and a link's price is its multiplier (epsilon in equation 5, phi in equation 9).
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Literal

import numpy as np

from sidestep.algorithms.added_load import loaded_links
from sidestep.algorithms.base import About, Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.hybrid.allowable import ExtraHops, MostPaths, allowable_paths
from sidestep.algorithms.hybrid.pricing import Round, best_routings, price_rounds, published_rounds
from sidestep.algorithms.hybrid.refinement import refine
from sidestep.algorithms.hybrid.utility_problem import UtilityProblem
from sidestep.algorithms.view import NetworkView
from sidestep.model import Flow, FlowRequest
from sidestep.segments.shortest_paths import Floats, Path

_ROUTINGS_SETTLED = 4
_TRIALS_PER_REQUEST = 4
_PATHS_PER_PLAN = 400_000
"""Shared out among the flows, which bounds the memory that a large matrix takes."""


@dataclass(frozen=True, slots=True)
class Solution:
    """Each request's path (empty if it has none), and how the utility was reached.

    No choice among the allowable paths has more utility than `bound`, the least dual value seen.
    """

    paths: list[Path]
    utility: float
    bound: float
    rounds: list[Round]


class Utility(Algorithm):
    """Shares the links by price, for the most weighted log utility; nodes may be IP-only."""

    elastic = True

    extra_hops: ExtraHops = 2
    paths: MostPaths = 200
    rounds: Annotated[int, About("price updates in a plan", least=1, most=100_000)] = 200
    step: Annotated[float, About("first step of the prices (r)", least=0.001, most=1)] = 0.5
    trials: Annotated[int, About("moves tried after the price rounds", least=0, most=100_000)] = 60
    iteration: Annotated[
        Literal["damped", "paper"], About("damped, or paper for Algorithm 2 as it is published")
    ] = "damped"
    learning_rate: Annotated[
        float, About("the paper's fixed step of the prices (r)", least=1e-12, most=1)
    ] = 1e-4

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        """The path that adds the most utility. Other flows keep their paths, not their rates."""
        allowable = self._allowable(request, view, self.paths)
        if not allowable:
            return None
        free = [view.free[list(loaded_links(view.paths, request, way))].min() for way in allowable]
        widest = int(np.minimum(free, request.rate_mbps).argmax())
        if free[widest] >= request.rate_mbps or len(allowable) == 1:
            return view.along(allowable[widest])
        rivals = [
            flow
            for flow in view.flows.values()
            if flow.request.algorithm == self.name and flow.id != request.id and _on_links(flow)
        ]
        problem = UtilityProblem(
            view.paths,
            _room_without(rivals, view),
            [request, *[flow.request for flow in rivals]],
            [allowable, *[[_path_of(flow, view)] for flow in rivals]],
        )
        start = problem.first.copy()
        start[0] = widest
        return view.along(allowable[refine(problem, [start], _TRIALS_PER_REQUEST).choice[0]])

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan:
        solution = self.solve(requests, view, options.time_limit)
        return Plan([view.along(path) if path else None for path in solution.paths])

    def grant(self, flows: Sequence[Flow], view: NetworkView) -> Mapping[str, float]:
        granted = {flow.id: flow.request.rate_mbps for flow in flows}
        if routed := [flow for flow in flows if _on_links(flow)]:
            taken = [[_path_of(flow, view)] for flow in routed]
            problem = UtilityProblem(
                view.paths, view.free, [flow.request for flow in routed], taken
            )
            rates = problem.settle(problem.first).rates.tolist()
            granted.update(zip([flow.id for flow in routed], rates, strict=True))
        return granted

    def solve(
        self, requests: Sequence[FlowRequest], view: NetworkView, time_limit: float | None = None
    ) -> Solution:
        """Algorithms 1 and 2 for a whole matrix, then exact rates and a few last moves."""
        started, seconds = time.monotonic(), math.inf if time_limit is None else time_limit

        def past(share: float) -> bool:
            return time.monotonic() > started + share * seconds

        most = min(self.paths, max(_PATHS_PER_PLAN // (len(requests) or 1), 2))
        allowable = [self._allowable(one, view, 1 if past(0.6) else most) for one in requests]
        routable = [number for number, found in enumerate(allowable) if found]
        paths: list[Path] = [()] * len(requests)
        if not routable:
            return Solution(paths, 0.0, 0.0, [])
        problem = UtilityProblem(
            view.paths, view.free, [requests[n] for n in routable], [allowable[n] for n in routable]
        )
        if self.iteration == "paper":
            endless = published_rounds(problem, view.capacity, self.learning_rate)
        else:
            endless = price_rounds(problem, self.step, view.random)
        rounds = []
        for one in islice(endless, self.rounds):
            rounds.append(one)
            if past(0.8):
                break
        if self.iteration == "paper":
            best = problem.settle(rounds[-1].choice)
        else:
            starts = [problem.first, *best_routings(rounds, _ROUTINGS_SETTLED)]
            best = refine(problem, starts, self.trials, started + seconds)
        for number, option in zip(routable, best.choice.tolist(), strict=True):
            paths[number] = problem.options[option]
        bound = problem.bound(best.prices, problem.offers(best.prices)[1])
        return Solution(paths, best.utility, min(bound, *[one.bound for one in rounds]), rounds)

    def _allowable(self, request: FlowRequest, view: NetworkView, most: int) -> list[Path]:
        """In order of the paper's cost, the sum of 1 / capacity, which decides between equals."""
        found = allowable_paths(view, request, view.permitted(request), self.extra_hops, most)
        cost = (1 / view.capacity).tolist()
        return sorted(found, key=lambda path: math.fsum([cost[link] for link in path]))


def _on_links(flow: Flow) -> bool:
    return bool(flow.routes and flow.routes[0].links)


def _path_of(flow: Flow, view: NetworkView) -> Path:
    return tuple(view.positions(flow.routes[0]))


def _room_without(flows: Iterable[Flow], view: NetworkView) -> Floats:
    """What the links would have free if these flows gave their rates back."""
    room = (view.capacity - view.load).tolist()
    for flow in flows:
        for link in loaded_links(view.paths, flow.request, _path_of(flow, view)):
            room[link] += flow.reserved_mbps
    return np.array(room).clip(min=0.0)

"""A plan in progress: each algorithm routes its share of a matrix, and the engine checks it."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.algorithms.base import Algorithm, Answer, PlanOptions
from sidestep.algorithms.lists import ListView
from sidestep.algorithms.registry import create_algorithm
from sidestep.algorithms.view import NetworkView
from sidestep.engine.decision import plan_of
from sidestep.engine.engine import Engine
from sidestep.engine.pinning import ignores_delay_bound
from sidestep.engine.plan_checks import judge_ecmp, load_on_paths, with_own_lists
from sidestep.experiments.result import Result, result_of
from sidestep.model import Flow, FlowRequest, InputError
from sidestep.segments.failures import survivable_failures
from sidestep.segments.reconvergence import Reconvergence
from sidestep.segments.table import segment_table


class Planner:
    """The routing of one matrix of completed requests, on an engine that has no flows yet."""

    def __init__(
        self, engine: Engine, requests: Sequence[FlowRequest], options: PlanOptions
    ) -> None:
        if options.ecmp:
            _require_ecmp_support(engine, requests)
        self._engine, self._requests, self._options = engine, requests, options
        self._flows: dict[str, Flow] = {}
        self._load = 0.0 * engine.load.total
        """That of the flows which the engine does not keep."""
        self._lower_bound: float | None = None
        self._seconds = 0.0

    def route(self) -> Result:
        """Have the requests' algorithms route them."""
        engine = self._engine
        engine.advance(engine.now)
        groups = self._leave_to_algorithms()
        for name, group in groups.items():
            self._route_group(
                engine.algorithm_named(name), group, len(groups), alone=len(groups) == 1
            )
        started = time.perf_counter()
        engine.regrant()
        self._seconds += time.perf_counter() - started
        self._flows |= engine.flows
        # Each algorithm's bound holds only on top of the choices that were made before it.
        if len(groups) > 1 or any(x.is_prescribed for x in self._requests):
            self._lower_bound = None
        return self._result()

    def judge(self, answers: Sequence[Answer]) -> Result:
        """Put the requests on routes that were chosen before. Their lists stay as they are."""
        routable = self._routable()
        for request, has_a_way in zip(self._requests, routable, strict=True):
            if not has_a_way:
                self._keep(self._engine.decide(request))
        chosen = np.flatnonzero(routable).tolist()
        group = [self._requests[at] for at in chosen]
        self._take(group, [answers[at] for at in chosen], own_lists=True)
        return self._result()

    def _view(self) -> NetworkView:
        view = self._engine.view()
        return replace(view, load=view.load + self._load)

    def _routable(self) -> list[bool]:
        paths, index = self._engine.paths, self._engine.network.node_index
        sources = [index[request.source] for request in self._requests]
        distance = paths.distance[sources, [index[x.destination] for x in self._requests]]
        routable: list[bool] = ((distance > 0) & (distance < np.inf)).tolist()
        return routable

    def _leave_to_algorithms(self) -> dict[str, list[FlowRequest]]:
        """Settle the requests that allow no choice, and group the others by algorithm."""
        groups: dict[str, list[FlowRequest]] = defaultdict(list)
        pinned = []
        # A failure moves pinned flows too, so a plan for failures has to know them.
        known = self._options.survive and self._engine.algorithm.name == "balance"
        for request, has_a_way in zip(self._requests, self._routable(), strict=True):
            if request.is_prescribed:  # The others are planned round these.
                self._flows[request.id] = self._engine.admit(request)
            elif has_a_way and (request.can_divert or known):
                groups[request.algorithm or ""].append(request)
            elif has_a_way and not ignores_delay_bound(request):
                pinned.append(request)
            else:
                self._keep(self._engine.decide(request))
        if pinned:
            self._route_group(create_algorithm("shortest"), pinned, 1, alone=False)
        return groups

    def _route_group(
        self, algorithm: Algorithm, group: list[FlowRequest], groups: int, *, alone: bool
    ) -> None:
        view, options = self._view(), self._options
        if options.time_limit is not None:
            options = replace(options, time_limit=options.time_limit / groups)
        started = time.perf_counter()
        answer = plan_of(algorithm, group, view, options)
        if answer is None:
            for request in group:
                self._keep(self._engine.decide(request))
        self._seconds += time.perf_counter() - started
        if answer is None:
            return
        self._lower_bound = None if answer.lower_bound is None else float(answer.lower_bound)
        if options.ecmp or (alone and not algorithm.elastic):
            self._take(group, answer.answers, own_lists=bool(options.survive or options.start))
        else:  # Later algorithms, and grants, need these flows in the engine.
            for request, routes in zip(group, answer.answers, strict=True):
                self._keep(self._engine.accept(request, routes, view))

    def _take(
        self, group: list[FlowRequest], answers: Sequence[Answer], *, own_lists: bool
    ) -> None:
        view = self._view()
        if self._options.ecmp:
            flows, load = judge_ecmp(group, answers, view)
        else:
            flows = [
                self._engine.accept(*asked, view) for asked in zip(group, answers, strict=True)
            ]
            if own_lists:
                lists = ListView(view, False)
                flows = [with_own_lists(*x, lists) for x in zip(flows, answers, strict=True)]
            load = load_on_paths(view.paths, flows)
        self._flows.update(zip([request.id for request in group], flows, strict=True))
        self._load += load

    def _keep(self, flow: Flow) -> None:
        self._flows[flow.id] = flow
        if flow.status == "active":
            self._engine.put(flow)

    def _result(self) -> Result:
        paths, survive = self._engine.paths, self._options.survive
        result = result_of(
            self._engine.algorithm.name,
            paths,
            [self._flows[request.id] for request in self._requests],
            self._view().load,
            lower_bound=self._lower_bound,
            seconds=self._seconds,
        )
        if not survive:
            return result
        failures, left_out = survivable_failures(paths, survive)
        lists = Reconvergence(segment_table(paths, self._options.ecmp), result.flows)
        peaks = {
            x.name: float((lists.after(x).load / paths.capacity).max(initial=0)) for x in failures
        }
        worst = max(peaks, key=peaks.__getitem__, default=None)
        if worst is None or peaks[worst] < result.max_utilization * (1 - 1e-9):
            worst = None
        return replace(
            result,
            worst_utilization=max(result.max_utilization, *peaks.values(), 0.0),
            worst_failure=worst,
            failures_left_out=left_out,
        )


def _require_ecmp_support(engine: Engine, requests: Sequence[FlowRequest]) -> None:
    for name in {engine.algorithm.name, *(request.algorithm for request in requests)}:
        if not engine.algorithm_named(name).supports_ecmp:
            raise InputError(
                f"{name} chooses single paths and cannot plan for ECMP; balance and shortest can"
            )
    for request in requests:
        if request.symmetric:
            raise InputError(f'flow "{request.id}" is symmetric, which needs one path, not ECMP')
        if request.is_prescribed:
            raise InputError(
                f'flow "{request.id}" has via, routes or a disjoint group, which need one path, '
                "not ECMP"
            )

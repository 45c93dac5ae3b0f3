"""A whole traffic matrix, routed at once."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real

from sidestep.algorithms.base import Algorithm, Plan, PlanOptions
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.registry import Choice, create_algorithm
from sidestep.algorithms.view import NetworkView
from sidestep.engine.ecmp import judge_ecmp
from sidestep.engine.engine import Engine
from sidestep.engine.pinning import ignores_delay_bound
from sidestep.experiments.arguments import engine_for, network_for
from sidestep.experiments.requests import requests_for
from sidestep.experiments.result import Result, result_of
from sidestep.formats.topology import TopologySource
from sidestep.model import Flow, FlowRequest, InputError, Network, SidestepError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.plain import number
from sidestep.model.units import require_positive


def plan(
    network: Network | TopologySource,
    demands: Iterable[FlowRequest],
    algorithm: Choice = "balance",
    *,
    max_segments: int = DEFAULT_MAX_SEGMENTS,
    ecmp: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
) -> Result:
    """Route all the demands together. None is refused for lack of room; links overload instead.

    Args:
        network: The topology, of up to 5,000 nodes.
        demands: The `FlowRequest`s, between nodes or hosts.
        algorithm: A registered name, a Python file, or an `Algorithm` class or instance.
        max_segments: The longest segment list, for demands that set none.
        ecmp: Whether a node segment spreads over all shortest paths, as in IP routers.
        time_limit: The seconds that an algorithm may search.
        seed: Without a time limit, the same seed gives the same result.

    Returns:
        A result like that of `simulate`, with a `lower_bound` on the peak where one is proven.

    Example:
        >>> from sidestep import FlowRequest, load_topology
        >>> demands = [FlowRequest("A", "D", 6)] * 2
        >>> plan(load_topology("diamond"), demands, "shortest").max_utilization
        1.2
        >>> plan(load_topology("diamond"), demands, "shortest", ecmp=True).max_utilization
        0.6
    """
    if time_limit is not None:
        require_positive("time_limit", number("time_limit", time_limit))
    network = network_for(network)
    engine = engine_for(network, algorithm, max_segments, seed, admission=False)
    requests = [engine.complete(request) for request in requests_for(network, demands)]
    planner = _Planner(engine, PlanOptions(time_limit, ecmp))
    planner.route(requests)
    return result_of(
        engine.algorithm.name,
        engine.paths,
        [planner.flows[request.id] for request in requests],
        planner.view().load,
        lower_bound=planner.lower_bound,
        seconds=planner.seconds,
    )


class _Planner:
    """A plan in progress.

    Hands each algorithm its share of a matrix, and has the engine check what comes back.
    """

    def __init__(self, engine: Engine, options: PlanOptions) -> None:
        self._engine = engine
        self._options = options
        self._ecmp_load = 0.0 * engine.load.total
        self.flows: dict[str, Flow] = {}
        self.lower_bound: float | None = None
        self.seconds = 0.0

    def view(self) -> NetworkView:
        view = self._engine.view()
        return replace(view, load=view.load + self._ecmp_load)

    def route(self, requests: Sequence[FlowRequest]) -> None:
        engine = self._engine
        if self._options.ecmp:
            _require_ecmp_support(engine, requests)
        engine.advance(engine.now)
        groups = self._leave_to_algorithms(requests)
        for name, group in groups.items():
            self._route_group(engine.algorithm_named(name), group, len(groups))
        started = time.perf_counter()
        engine.regrant()
        self.seconds += time.perf_counter() - started
        self.flows |= engine.flows
        if len(groups) > 1:  # Each bound holds only on top of the other algorithms' choices.
            self.lower_bound = None

    def _leave_to_algorithms(self, requests: Sequence[FlowRequest]) -> dict[str, list[FlowRequest]]:
        """Settle the requests that allow no choice, and group the others by algorithm."""
        paths, index = self._engine.paths, self._engine.network.node_index
        groups: dict[str, list[FlowRequest]] = defaultdict(list)
        pinned = []
        for request in requests:
            distance = paths.distance.item(index[request.source], index[request.destination])
            if ignores_delay_bound(request) or not 0 < distance < float("inf"):
                self._keep(self._engine.decide(request))
            elif request.can_divert:
                groups[request.algorithm or ""].append(request)
            else:
                pinned.append(request)
        if pinned:
            self._route_group(create_algorithm("shortest"), pinned, 1)
        return groups

    def _route_group(self, algorithm: Algorithm, group: list[FlowRequest], rivals: int) -> None:
        view, options = self.view(), self._options
        if options.time_limit is not None:
            options = replace(options, time_limit=options.time_limit / rivals)
        started = time.perf_counter()
        answer = _ask(algorithm, group, view, options)
        if answer is None:
            for request in group:
                self._keep(self._engine.decide(request))
        self.seconds += time.perf_counter() - started
        if answer is None:
            return
        if options.ecmp:
            flows, load = judge_ecmp(group, answer.answers, view)
            self.flows.update((flow.id, flow) for flow in flows)
            self._ecmp_load += load
        else:
            for request, routes in zip(group, answer.answers, strict=True):
                self._keep(self._engine.accept(request, routes, view))
        self.lower_bound = None if answer.lower_bound is None else float(answer.lower_bound)

    def _keep(self, flow: Flow) -> None:
        self.flows[flow.id] = flow
        if flow.status == "active":
            self._engine.put(flow)


def _ask(
    algorithm: Algorithm, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
) -> Plan | None:
    try:
        answer = algorithm.plan(requests, view, options)
        if isinstance(answer, Plan) and isinstance(answer.answers, Iterable):
            answer = replace(answer, answers=list(answer.answers))  # A generator runs only now.
    except SidestepError:
        raise
    except Exception as error:
        cause = failure_in(type(algorithm), error)
        raise SidestepError(f"{algorithm.name} failed: {cause}") from error
    if answer is None and not options.ecmp:
        return None
    if (
        not isinstance(answer, Plan)
        or not isinstance(answer.answers, list)
        or len(answer.answers) != len(requests)
    ):
        raise SidestepError(f"{algorithm.name} must return a Plan with one answer per request")
    bound: object = answer.lower_bound
    if bound is not None and not (isinstance(bound, Real) and math.isfinite(bound)):
        raise SidestepError(f"{algorithm.name} must give a finite lower_bound or None, not {bound}")
    return answer


def _require_ecmp_support(engine: Engine, requests: Sequence[FlowRequest]) -> None:
    for name in {engine.algorithm.name, *(request.algorithm for request in requests)}:
        if not engine.algorithm_named(name).supports_ecmp:
            raise InputError(
                f"{name} chooses single paths and cannot plan for ECMP; balance and shortest can"
            )
    for request in requests:
        if request.symmetric:
            raise InputError(f'flow "{request.id}" is symmetric, which needs one path, not ECMP')

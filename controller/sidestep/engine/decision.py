"""An algorithm is asked about one request or a whole matrix, and its answer is checked."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real

from sidestep.algorithms.base import Algorithm, Answer, Plan, PlanOptions, Refusal
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.view import NetworkView
from sidestep.engine.checks import judge
from sidestep.engine.pinning import pinned_route
from sidestep.model import Flow, FlowRequest, Route, SidestepError
from sidestep.model.constraints import passes
from sidestep.segments.shortest_paths import Floats

log = logging.getLogger(__name__)


def answer_of(algorithm: Algorithm, request: FlowRequest, view: NetworkView) -> Answer:
    """The unchecked answer to a request whose ends are connected. A crash becomes a refusal."""
    if request.is_fixed:
        return fixed_answer(request, view)
    try:
        answer = algorithm.route(request, view)
        return _heeding_via(answer, request, view) if request.via else answer
    except Exception as error:
        log.debug("%s failed", algorithm.name, exc_info=True)
        return Refusal(f"{algorithm.name} failed: {failure_in(type(algorithm), error)}")


def fixed_answer(request: FlowRequest, view: NetworkView) -> Answer:
    """For a request with explicit routes, or one that is pinned."""
    if not request.routes:
        return pinned_route(request, view)
    for route in request.routes:
        if (route.path[0], route.path[-1]) != (request.source, request.destination):
            return Refusal(
                f"its route does not lead from {request.source} to {request.destination}"
            )
        if broken := [link for link in route.links if link not in view.network.link_index]:
            return Refusal(f"its route is broken at {broken[0]}")
    return [view.along(view.positions(route), route.share) for route in request.routes]


def _heeding_via(answer: Answer, request: FlowRequest, view: NetworkView) -> Answer:
    """An algorithm with a search of its own may know nothing of waypoints. The view's does."""
    routes = answer if isinstance(answer, (list, tuple)) else [answer]
    misses = [x for x in routes if isinstance(x, Route) and not passes(x, request.via)]
    if misses or answer is None or answer == []:
        return view.cheapest(request, loaded_weight(view))
    return answer


def loaded_weight(view: NetworkView) -> Floats:
    """The link cost where the engine chooses in an algorithm's place: short first, then idle."""
    return view.paths.weight * (1 + view.utilization)


def plan_of(
    algorithm: Algorithm, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
) -> Plan | None:
    """The answers for a whole matrix, unchecked but for their number. None without a method."""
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


def flow_from(
    algorithm: Algorithm, request: FlowRequest, answer: Answer, view: NetworkView
) -> Flow:
    """The checked flow. An elastic one starts with no rate.

    One that asks for none gets no grant, which would hold it to nothing.
    """
    flow = judge(request, answer, view, algorithm.supports_ecmp)
    if algorithm.elastic and request.rate_mbps and flow.status == "active":
        return Flow(request, "active", flow.routes, granted_mbps=0.0)
    return flow

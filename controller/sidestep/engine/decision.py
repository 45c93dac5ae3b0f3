"""One request's decision: the algorithm is asked, and its answer checked."""

import logging

from sidestep.algorithms.base import Algorithm, Answer, Refusal
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.view import NetworkView
from sidestep.engine.checks import judge
from sidestep.engine.pinning import pinned_route
from sidestep.model import Flow, FlowRequest

log = logging.getLogger(__name__)


def answer_of(algorithm: Algorithm, request: FlowRequest, view: NetworkView) -> Answer:
    """The unchecked answer to a request whose ends are connected. A crash becomes a refusal."""
    if not request.can_divert:
        return pinned_route(request, view)
    try:
        return algorithm.route(request, view)
    except Exception as error:
        log.debug("%s failed", algorithm.name, exc_info=True)
        return Refusal(f"{algorithm.name} failed: {failure_in(type(algorithm), error)}")


def flow_from(
    algorithm: Algorithm, request: FlowRequest, answer: Answer, view: NetworkView
) -> Flow:
    """The checked flow. An elastic one starts with no rate.

    One that asks for none gets no grant, which would hold it to nothing.
    """
    flow = judge(request, answer, view)
    if algorithm.elastic and request.rate_mbps and flow.status == "active":
        return Flow(request, "active", flow.routes, granted_mbps=0.0)
    return flow

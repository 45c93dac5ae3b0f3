"""An algorithm's whole-matrix method, applied to the flows that are already admitted."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

from sidestep.algorithms.base import Algorithm, PlanOptions
from sidestep.engine.decision import plan_of
from sidestep.engine.engine import Engine
from sidestep.engine.optimize import Move, Proposal, proposal_of, snapshot
from sidestep.model import Flow, FlowRequest


def has_own_plan(algorithm: Algorithm) -> bool:
    """`balance` has the search for few moves, and `shortest` plans only for ECMP."""
    plans = type(algorithm).plan is not Algorithm.plan
    return plans and algorithm.name not in ("balance", "shortest")


def replan(
    trial: Engine, name: str, time_limit: float, wanted: Callable[[Flow], bool] = lambda _: True
) -> Proposal:
    """The moves to where `sidestep plan` would put the flows. It uses up `trial`, a copy.

    An elastic algorithm takes the flows over, and grants their rates from then on. Any other leaves
    granted flows alone. Pinned flows stay, and so does any that the algorithm cannot route.
    """
    algorithm, before = trial.algorithm_named(name), snapshot(trial)
    flows = [
        flow
        for flow in trial.flows.values()
        if flow.routes and flow.routes[0].links and flow.request.can_divert and wanted(flow)
        if before.weight(flow) > 0 and (algorithm.elastic or flow.granted_mbps is None)
    ]
    requests = [replace(flow.request, algorithm=algorithm.name) for flow in flows]
    if not algorithm.elastic:
        weights = map(before.weight, flows)
        requests = [replace(x, rate_mbps=mbps) for x, mbps in zip(requests, weights, strict=True)]
    for flow in flows:
        trial.discard(flow.id)
    moves = []
    for old, new in zip(flows, _routed(trial, algorithm, requests, time_limit), strict=True):
        if new.status != "active":
            trial.put(old)
        elif algorithm.elastic and old.request.algorithm != algorithm.name:
            moves.append(Move(old, new))
        elif set(new.routes) != set(old.routes):
            moves.append(Move(old, replace(old, routes=new.routes)))
    proposal = proposal_of(before, moves, 0.0)
    if not algorithm.elastic:
        return proposal
    trial.regrant()  # Grants follow each move, so none can overload a link.
    moves = [replace(move, ceiling=inf) for move in proposal.moves]
    return replace(proposal, after=trial.peak(), moves=moves)


def _routed(
    trial: Engine, algorithm: Algorithm, requests: list[FlowRequest], time_limit: float
) -> list[Flow]:
    """All at once if the algorithm can, and otherwise one by one. They end up in `trial`."""
    trial.admission, flows = False, []
    view = trial.view(algorithm)
    plan = plan_of(algorithm, requests, view, PlanOptions(time_limit)) if requests else None
    for at, request in enumerate(requests):
        flow = trial.accept(request, plan.answers[at], view) if plan else trial.decide(request)
        if flow.status == "active":
            trial.put(flow)
        flows.append(flow)
    return flows

"""An algorithm's whole-matrix method, applied to the flows that are already admitted."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

from sidestep.algorithms.base import Algorithm, PlanOptions
from sidestep.engine.decision import plan_of
from sidestep.engine.engine import Engine
from sidestep.engine.moves import Move
from sidestep.engine.optimize import Proposal, proposal_of, snapshot
from sidestep.model import Flow, FlowRequest


def has_own_plan(algorithm: Algorithm) -> bool:
    """`balance` has the search for few moves, and `shortest` plans only for ECMP."""
    plans = type(algorithm).plan is not Algorithm.plan
    return plans and algorithm.name not in ("balance", "shortest")


def replan(
    trial: Engine,
    name: str,
    time_limit: float,
    wanted: Callable[[Flow], bool] = lambda _: True,
    *,
    as_measured: bool = False,
) -> Proposal:
    """The moves to where `sidestep plan` would put the flows. It uses up `trial`, a copy.

    The matrix is what the flows reserve, or `as_measured` what they weigh, on top of other traffic.
    An elastic algorithm takes the flows over, and grants their rates from then on. Any other leaves
    granted flows alone. Pinned and prescribed flows stay, as does any that it cannot route.
    """
    algorithm, before = trial.algorithm_named(name), snapshot(trial)
    if not as_measured:
        for flow in trial.flows.values():
            if flow.reserved_mbps:  # The links keep their readings, and so the unrequested traffic.
                trial.measure_flow(flow.id, 0.0)
    flows = [
        flow
        for flow in trial.flows.values()
        if flow.routes and flow.routes[0].links and wanted(flow)
        if not (flow.request.is_fixed or flow.request.is_prescribed)
        if before.weight(flow) > 0 and (algorithm.elastic or flow.granted_mbps is None)
    ]
    requests = [replace(flow.request, algorithm=algorithm.name) for flow in flows]
    if not algorithm.elastic:
        weights = map(snapshot(trial).weight, flows)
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
    # Half a plan may be worse than none, so a move may use all the room. Grants follow each move.
    ceiling = inf if algorithm.elastic else 1.0
    moves = [replace(move, ceiling=max(move.ceiling, ceiling)) for move in proposal.moves]
    trial.regrant()
    after = trial.peak() if algorithm.elastic else proposal.after
    return replace(proposal, after=after, moves=moves)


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

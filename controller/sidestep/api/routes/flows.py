"""Flows: asking for them, looking at them, moving them and ending them."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Annotated

from fastapi import APIRouter, Query, Response

from sidestep.api import reports, resources
from sidestep.api.problems import documented
from sidestep.api.requests import MOST_PER_BATCH, Batch, FlowChange, NewFlow, OptimizeRequest
from sidestep.api.routes.access import WRITE_PROBLEMS, Reading, Writing
from sidestep.control.errors import ConflictError
from sidestep.control.flow_requests import Verdict
from sidestep.control.replica import Replica
from sidestep.dataplane.turns import in_turns
from sidestep.engine.moves import Move
from sidestep.model import Flow, Status
from sidestep.model.documents import route_document

router = APIRouter(tags=["flows"])

_REPEATED = {"model": resources.Flow, "description": "The same request had been made before."}


@router.post("/flows", status_code=201, responses=WRITE_PROBLEMS | {200: _REPEATED})
async def add_flow(controller: Writing, flow: NewFlow, response: Response) -> resources.Flow:
    """Answers once the flow is stored and the switches have confirmed its rules."""
    (verdict,) = await controller.lead(lambda leader: leader.requests.add([flow.request()]))
    if verdict.error:
        raise verdict.error
    response.status_code = 200 if verdict.repeated else 201
    response.headers["Location"] = f"/api/v1/flows/{verdict.flow.id}"
    return _report(controller.replica, verdict)


@router.post("/flows/batch", responses=WRITE_PROBLEMS)
async def add_flows(controller: Writing, batch: Batch) -> resources.BatchResult:
    """Admits, in order, whichever fit. If any is malformed, none is admitted."""
    requests = await in_turns(NewFlow.request, batch.flows)
    verdicts = await controller.lead(lambda leader: leader.requests.add(requests))
    flows = await in_turns(partial(_report, controller.replica), verdicts)
    rejected = sum(flow.status == "rejected" for flow in flows)
    return resources.BatchResult(flows=flows, accepted=len(flows) - rejected, rejected=rejected)


@router.post("/paths", responses=documented(409, 422))
async def preview_flow(controller: Reading, flow: NewFlow) -> resources.Flow:
    """The route that this request would get now, even if a flow has its id or its packets.

    Nothing is reserved or installed.
    """
    asked = flow.request()
    if controller.leader:
        await controller.lead(lambda leader: leader.requests.find_hosts(asked))
    engine, endpoints = controller.replica.engine, controller.replica.endpoints
    outcome = engine.preview(replace(endpoints.resolve(asked)[0], id=asked.id or "preview"))
    if outcome.status == "rejected":
        raise ConflictError(outcome.reason)
    return reports.outcome(asked, outcome)


@router.get("/flows", responses=documented(422))
async def list_flows(
    controller: Reading,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=MOST_PER_BATCH)] = 1000,
    status: Status | None = None,
    search: Annotated[str, Query(description="Part of an id, an end or a node on the path.")] = "",
) -> resources.Flows:
    """Oldest first."""
    replica, text = controller.replica, search.casefold()

    def matches(flow_id: str) -> bool:
        flow, asked = replica.flows.flow(flow_id), replica.flows.intents[flow_id].asked
        names = [flow_id, asked.source, asked.destination]
        names += [node for route in flow.routes for node in route.path]
        return status in (None, flow.status) and any(text in name.casefold() for name in names)

    def report(flow_id: str) -> resources.Flow | None:
        return reports.installed(replica, flow_id) if flow_id in intents else None

    found = list(intents := replica.flows.intents)
    if status or text:
        found = list(compress(found, await in_turns(lambda x: x in intents and matches(x), found)))
    page = list(filter(None, await in_turns(report, found[offset : offset + limit])))
    return resources.Flows(flows=page, total=len(found))


@router.get("/flows/{flow_id}", responses=documented(404, 422))
async def get_flow(controller: Reading, flow_id: str) -> resources.Flow:
    """A flow with its routes, labels and measurements."""
    return reports.installed(controller.replica, flow_id)


@router.get("/flows/{flow_id}/trace", responses=documented(404, 422))
async def trace_flow(controller: Reading, flow_id: str) -> resources.Trace:
    """The labels with which a packet arrives at and leaves each switch."""
    return reports.trace(controller.replica.flows, flow_id)


@router.patch("/flows/{flow_id}", responses=WRITE_PROBLEMS | documented(404))
async def change_flow(controller: Writing, flow_id: str, change: FlowChange) -> resources.Flow:
    """Makes the new route before breaking the old. Without one, the flow stays as it was."""
    await controller.lead(lambda leader: leader.requests.change(flow_id, change.given()))
    return reports.installed(controller.replica, flow_id)


@router.delete("/flows/{flow_id}", status_code=204, responses=documented(307, 404, 409, 422))
async def remove_flow(controller: Writing, flow_id: str) -> None:
    """Its packets go back to the shortest path. A switch that is away learns it on return."""
    await controller.lead(lambda leader: leader.requests.remove([flow_id]))


@router.post("/optimize", responses=WRITE_PROBLEMS)
async def optimize(
    controller: Writing, body: OptimizeRequest | None = None
) -> resources.Optimization:
    """Moves flows to lower the peak, in an order that overloads nothing on the way."""
    asked = body or OptimizeRequest()
    done = await controller.lead(
        lambda leader: leader.rebalancer.optimize(
            asked.time_limit,
            asked.max_moves,
            asked.dry_run,
            asked.survive,
            asked.split,
            asked.algorithm,
        )
    )
    before, after = done.proposal.worst or (None, None)
    return resources.Optimization(
        dry_run=asked.dry_run,
        max_utilization_before=done.proposal.before,
        max_utilization=done.proposal.after if asked.dry_run else controller.replica.engine.peak(),
        lower_bound=None if asked.algorithm not in (None, "balance") else done.proposal.lower_bound,
        moves=await in_turns(_move, done.moves),
        worst_utilization_before=before.utilization if before else None,
        worst_utilization=after.utilization if after else None,
        worst_failure=after.failure if after else None,
    )


def _report(replica: Replica, verdict: Verdict) -> resources.Flow:
    if verdict.error or verdict.flow.id not in replica.flows.intents:
        return reports.outcome(verdict.asked, verdict.flow)
    return reports.installed(replica, verdict.flow.id)


def _move(move: Move) -> resources.Move:
    return resources.Move(id=move.new.id, before=_routes(move.old), after=_routes(move.new))


def _routes(flow: Flow) -> list[resources.Route]:
    return [resources.Route(**route_document(route)) for route in flow.routes]

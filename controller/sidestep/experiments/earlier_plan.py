"""An earlier plan's routes, matched to today's demands, and how many flows have left them."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import isclose
from os import PathLike
from typing import Any

from sidestep.algorithms.lists import ListView
from sidestep.engine.checks import rejected
from sidestep.engine.engine import Engine
from sidestep.experiments.result import Result
from sidestep.formats.plans import load_plan, plan_from_document
from sidestep.model import Flow, FlowRequest, InputError, Network, Route
from sidestep.segments.table import SegmentTable

Start = Result | Mapping[str, Any] | str | PathLike[str]
"""A result, its `to_dict`, or a file with that as JSON."""


def flows_of(start: Start) -> Sequence[Flow]:
    """The flows of an earlier plan, in whichever form it is given."""
    if isinstance(start, Result):
        return start.flows
    if isinstance(start, Mapping):
        return plan_from_document(start)
    if isinstance(start, str | PathLike):
        return load_plan(start)
    raise InputError(f"start must be a plan or the name of its file, not {type(start).__name__}")


def matches(earlier: Sequence[FlowRequest], later: Sequence[FlowRequest]) -> list[int | None]:
    """For each later request, the position of the earlier one that it continues, if any.

    That has the same ends: it is the one with the same id, or else the first that is left.
    """
    by_id = {(x.id, x.source, x.destination): at for at, x in enumerate(earlier) if x.id}
    found = [by_id.get((x.id, x.source, x.destination)) for x in later]
    if None not in found:
        return found
    taken, by_ends = set(found), defaultdict[object, deque[int]](deque)
    for at, request in enumerate(earlier):
        if at not in taken:
            by_ends[request.source, request.destination].append(at)
    for at, request in enumerate(later):
        if found[at] is None and (left := by_ends.get((request.source, request.destination))):
            found[at] = left.popleft()
    return found


def earlier_routes(
    flows: Sequence[Flow], requests: Sequence[FlowRequest], network: Network
) -> dict[str, Sequence[Route]]:
    """The routes that the flows give the requests, by id."""
    known = network.node_index
    if flows and not any(
        x.request.source in known and x.request.destination in known for x in flows
    ):
        ends = f'"{flows[0].request.source}" and "{flows[0].request.destination}"'
        raise InputError(f"the plan is for another network: it joins nodes such as {ends}")
    found = matches([flow.request for flow in flows], requests)
    return {
        request.id: flows[at].routes
        for request, at in zip(requests, found, strict=True)
        if at is not None and flows[at].routes
    }


def remaining_routes(request: FlowRequest, routes: Sequence[Route], lists: ListView) -> list[Route]:
    """What is left of a request's earlier routes, or else its shortest route, if it has one."""
    kept = [
        (x.share, rows) for x in routes if request.can_divert and (rows := lists.kept(request, x))
    ]
    if not kept:
        rows = lists.shortest(
            request if request.can_divert else replace(request, max_delay_ms=None)
        )
        return [lists.route(rows)] if rows else []
    total = sum(share for share, _ in kept)
    return [replace(lists.route(rows, as_given=True), share=x / total) for x, rows in kept]


def on_planned_routes(
    engine: Engine,
    plan: Sequence[Flow],
    present: Sequence[FlowRequest],
    added: Sequence[FlowRequest],
) -> tuple[SegmentTable, list[Flow], int]:
    """The demands on a plan's segment lists exactly, or on shortest paths where it has none.

    Returns the table, with ECMP if the plan has it, the flows, and how many `present` it lacks.
    """
    ecmp = any(route.segments and not route.links for flow in plan for route in flow.routes)
    lists, routes = ListView(engine.view(), ecmp), earlier_routes(plan, present, engine.network)
    flows, unplanned = [], 0
    for at, request in enumerate([*present, *added]):
        if request.source == request.destination:
            flows.append(engine.decide(request))
            continue
        if request.id not in routes:
            unplanned += at < len(present)
        ways = routes.get(request.id) or remaining_routes(engine.complete(request), (), lists)
        if not all(lists.rows(request, way.segments) for way in ways):
            ends = f"from {request.source} to {request.destination}"
            raise InputError(f"the plan's segments {ends} do not lead there in this network")
        flows.append(
            Flow(request, "active", tuple(ways)) if ways else rejected(request, "it has no route")
        )
    return lists.table, flows, unplanned


def count_moved(
    flows: Iterable[Flow], earlier: Mapping[str, Sequence[Route]], lists: ListView
) -> int:
    """The flows that are on other routes than before. A new one was on its shortest route."""
    return sum(
        not _same(
            flow.routes,
            earlier.get(flow.id) or remaining_routes(flow.request, (), lists),
            lists,
            flow,
        )
        for flow in flows
        if flow.routes and flow.routes[0].segments
    )


def _same(now: Sequence[Route], before: Sequence[Route], lists: ListView, flow: Flow) -> bool:
    def alike(new: Route, old: Route) -> bool:
        if not isclose(new.share, old.share, abs_tol=1e-9):
            return False
        if new.segments == old.segments:
            return True
        # A list that changes only so that its flow keeps its path is no move.
        same_path = bool(new.links) and new.links == old.links
        return same_path and lists.kept(flow.request, old) == lists.rows(flow.request, new.segments)

    return len(now) == len(before) and all(any(alike(x, old) for old in before) for x in now)

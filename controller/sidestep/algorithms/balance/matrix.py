"""`balance` for a whole matrix: from requests to the optimiser, and back to routes."""

from collections.abc import Callable, Sequence
from functools import partial

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.optimizer import optimize, warm_up
from sidestep.algorithms.balance.problem import Problem, route_of, rows_of
from sidestep.algorithms.base import Plan, PlanOptions
from sidestep.algorithms.ecmp import EcmpView
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, InputError, Route
from sidestep.segments.table import SegmentTable, segment_table

_WORK_SECONDS = 10.0
_PATIENCE = 24
_PATIENCE_WITH_A_TIME_LIMIT = 200


def plan_matrix(
    requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions, adjacency: bool
) -> Plan:
    """Every request starts on its shortest path, and counts as moved if it ends elsewhere."""
    if options.ecmp and view.network.hybrid:
        raise InputError("balance cannot plan for ECMP where some nodes are IP-only")
    table = segment_table(view.paths, options.ecmp)
    route: Callable[[Sequence[int]], Route]
    if options.ecmp:
        ecmp = EcmpView(view)
        lists, route = [ecmp.shortest(request) for request in requests], ecmp.route
    else:
        lists = [_shortest(request, view, table) for request in requests]
        route = partial(route_of, table)
    homes = {at: rows for at, rows in enumerate(lists) if rows and requests[at].rate_mbps}
    bound = float(view.utilization.max(initial=0.0))
    if homes:
        movable = [requests[at] for at in homes]
        rates = [request.rate_mbps for request in movable]
        problem = Problem(view, table, movable, rates, list(homes.values()), view.load, adjacency)
        warm_up()
        if options.time_limit is None:
            clock, patience = Clock.of_work(_WORK_SECONDS), _PATIENCE
        else:
            clock, patience = Clock.of_time(options.time_limit), _PATIENCE_WITH_A_TIME_LIMIT
        outcome = optimize(problem, clock, view.random, patience=patience)
        for at, rows in zip(homes, rows_of(outcome.routes), strict=True):
            lists[at] = rows
        bound = outcome.lower_bound
    return Plan([route(rows) if rows else None for rows in lists], bound)


def _shortest(request: FlowRequest, view: NetworkView, table: SegmentTable) -> list[int] | None:
    source, target = view.ends(request)
    constrained = request.exclude or request.symmetric or request.max_delay_ms is not None
    if not constrained and 0 < view.paths.distance.item(source, target) < float("inf"):
        return [source * view.paths.size + target]
    route = view.shortest(request)
    return table.rows(source, route.segments) if route else None

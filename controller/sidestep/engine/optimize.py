"""The search for moves of admitted flows: to lower the peak, cure hot links or make room.

A search works on a snapshot, in any thread. The engine's thread checks each move before making it.
Numba is imported only once a search needs it.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from sidestep.algorithms.balance.cases import Cases
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import FLOWS
from sidestep.algorithms.balance.problem import Problem, padded, problem_of, rows_of
from sidestep.algorithms.lists import CANNOT_SPLIT, ListView
from sidestep.algorithms.view import NetworkView
from sidestep.engine.disjoint import apart_from, clashes
from sidestep.engine.engine import Engine
from sidestep.engine.load import counted_mbps, footprint
from sidestep.engine.moves import Move, change_of, still_valid
from sidestep.engine.ordering import safe_order
from sidestep.engine.routed import load_alike
from sidestep.engine.worst_case import Worst, all_traffic, worst_case
from sidestep.model import Flow, FlowRequest, InputError, Route
from sidestep.model.units import require_positive
from sidestep.segments.failures import Survive, require_survivable
from sidestep.segments.shortest_paths import Floats, ShortestPaths
from sidestep.segments.spread import spread
from sidestep.segments.table import SegmentTable, segment_table

if TYPE_CHECKING:
    from collections.abc import Mapping

_PATIENCE = 9
_JITTER = 0.02
"""Of the peak: a smaller gain in measured load may be gone with the next sample."""
_WORK_SECONDS_FOR_ROOM = 0.25
_SHARE_UNITS = 100  # A switch splits a flow in whole percent.


@dataclass(frozen=True, slots=True)
class Snapshot:
    """An engine at one moment. `measured_mbps` is by flow id, and `reserved_mbps` by link."""

    view: NetworkView
    measured_mbps: Mapping[str, float]
    reserved_mbps: Floats

    @property
    def doubt(self) -> float:
        """The most utilisation that any link owes to measurement. Reservations are exact."""
        return float(((self.view.load - self.reserved_mbps) / self.view.capacity).max())

    def weight(self, flow: Flow) -> float:
        return counted_mbps(flow, self.measured_mbps.get(flow.id, 0.0))


@dataclass(frozen=True, slots=True)
class Proposal:
    """The peak `before` and `after` the moves. No routing has one below `lower_bound`."""

    before: float
    after: float
    lower_bound: float
    moves: list[Move]
    worst: tuple[Worst, Worst] | None = None
    """Before and after, in a search for failures. The bound is then on that peak."""


def warm_up() -> None:
    """Load or compile what `search` needs, so that its first call starts at once."""
    from sidestep.algorithms.balance import warming

    warming.warm_up()


def snapshot(engine: Engine) -> Snapshot:
    """The engine as it is now, for a search in another thread."""
    flows = MappingProxyType(dict(engine.flows))
    view = replace(engine.view(), flows=flows, delay_ms=engine.delay_ms.copy())
    return Snapshot(view, MappingProxyType(dict(engine.measured_mbps)), engine.load.reserved.copy())


def search(
    snapshot: Snapshot,
    *,
    time_limit: float = 1.0,
    max_moves: int | None = None,
    target: float | None = None,
    survive: Survive | None = None,
    split: int = 0,
) -> Proposal:
    """Few moves that lower the peak as far as it goes, or only down to `target`.

    If some link has to stay above `target`, the others are still brought below it. The moves come
    in an order that overloads no link on the way, where the search finds one. Split, elastic and
    pinned flows stay where they are. No flow moves for a gain that may be measurements' jitter.

    With `survive` the peak is the worst over each cable's failure, while its bypasses carry its
    traffic or once routers have reconverged, and no move for that overloads the intact network.
    With `split`, so many flows may have several routes, and those that `balance` has split before
    may move too.
    """
    from sidestep.algorithms.balance import warming
    from sidestep.algorithms.balance.optimizer import Goal, optimize
    from sidestep.algorithms.balance.splitting import set_aside

    require_positive("time_limit", time_limit)
    if target is not None:
        require_positive("target", target, or_zero=True)
    if max_moves is not None and max_moves < 0:
        raise InputError(f"max_moves must be zero or more, not {max_moves}")
    view = snapshot.view
    _require_possible(view, survive, split)
    flows, moves, bound = _movable(snapshot, splits=split > 0), list[Move](), np.inf
    if flows:
        problem = _problem(snapshot, flows, survive)
        if max_moves is not None:
            problem.budget[FLOWS] = min(max_moves, len(flows))
        problem, _, split = set_aside(problem, np.zeros(len(flows), bool), split)
        warming.warm_up(split=split > 0)
        goal = Goal(
            patience=_PATIENCE,
            target=target,
            tolerance=lambda peak: min(_JITTER * peak, snapshot.doubt),
            max_peak=1.0 if survive else None,
            split=split,
            indivisible=[at for at, x in enumerate(flows) if split and _is_one_connection(x)],
        )
        outcome = optimize(problem, Clock.of_time(time_limit), np.random.default_rng(0), goal)
        moves, bound = _moves(snapshot, flows, outcome.flows), outcome.lower_bound
    return proposal_of(snapshot, moves, bound, survive)


def with_new_grants(engine: Engine, proposal: Proposal) -> Proposal:
    """The search takes granted rates as fixed. In fact they grow into the room that it frees."""
    if not engine.has_grants:
        return proposal
    trial = engine.copy()
    for move in proposal.moves:
        if still_valid(trial, move):
            trial.put(move.new)
            trial.regrant()
    return replace(proposal, after=trial.peak())


def make_room(engine: Engine, request: FlowRequest) -> Flow:
    """`engine.admit`, but earlier flows move if that saves the request from being refused.

    A refusal changes nothing. The search is limited by work, not time, so it repeats exactly.
    """
    from sidestep.algorithms.balance.optimizer import fit

    refused = engine.admit(request)
    if refused.status != "rejected":
        return refused
    admission, engine.admission = engine.admission, False
    try:
        newcomer = engine.decide(refused.request)
    finally:
        engine.admission = admission
    if newcomer.status == "rejected" or clashes(newcomer, engine.peers(request), engine.network):
        return refused  # Room is not all that it lacks.
    crowded = _joined_by(snapshot(engine), newcomer)
    flows = _movable(crowded)
    if not flows:
        return refused
    warm_up()
    problem = _problem(crowded, flows)
    routes = fit(problem, Clock.of_work(_WORK_SECONDS_FOR_ROOM), np.random.default_rng(0))
    if routes is None:
        return refused
    moves = _moves(crowded, flows, replace(problem, routes=routes))
    for flow in (newcomer, *(move.new for move in moves)):
        engine.put(flow)
    engine.regrant()
    return engine.flows[newcomer.id]


def _require_possible(view: NetworkView, survive: Survive | None, split: int) -> None:
    """Refuse the options that this kind of network cannot follow."""
    if survive:
        require_survivable(survive, view.paths.size)
    if survive in ("nodes", "risks") and not view.network.routed:
        raise InputError(
            f"bypasses lead round one cable and not round {survive}, so a controller can only "
            f"survive links; `plan --survive {survive}` plans for {survive}"
        )
    if split and view.network.routed:
        raise InputError(f"leave out split, because {CANNOT_SPLIT}")
    if split and view.network.hybrid:
        raise InputError("flows cannot be split where some nodes are IP-only")


def _movable(snapshot: Snapshot, *, splits: bool = False) -> list[Flow]:
    """Of each disjoint group only the largest, since two that move might meet."""
    view = snapshot.view
    flows = [
        flow
        for flow in view.flows.values()
        if flow.routes
        and (len(_lists_of(flow, view)) == 1 or (splits and flow.request.algorithm == "balance"))
        and not (view.paths.routed and flow.request.symmetric)  # A list might spread it.
        and flow.routes[0].links
        and flow.granted_mbps is None
        and not (flow.request.is_fixed or flow.request.via)
        and snapshot.weight(flow) > 0
    ]
    grouped = sorted((flow for flow in flows if flow.request.disjoint_group), key=snapshot.weight)
    largest = {flow.request.disjoint_group: flow for flow in grouped}
    return [flow for flow in flows if largest.get(flow.request.disjoint_group, flow) is flow]


def _lists_of(flow: Flow, view: NetworkView) -> tuple[Route, ...]:
    """A route for each of the flow's segment lists, with the share that the list has."""
    return (Route((), (), flow.routes[0].segments),) if view.paths.routed else flow.routes


def _requests(view: NetworkView, flows: list[Flow]) -> list[FlowRequest]:
    """Each with the rest of its disjoint group among its exclusions."""
    groups = defaultdict(list)
    for flow in view.flows.values():
        if flow.request.disjoint_group:
            groups[flow.request.disjoint_group].append(flow)
    return [
        apart_from(flow.request, [x for x in groups[group] if x is not flow], view.network)
        if (group := flow.request.disjoint_group)
        else flow.request
        for flow in flows
    ]


def _is_one_connection(flow: Flow) -> bool:
    """Switches split a flow by hashing its connections, so they could not split this one."""
    return flow.request.source_port is not None and flow.request.destination_port is not None


def _problem(snapshot: Snapshot, flows: list[Flow], survive: Survive | None = None) -> Problem:
    """The optimiser's input: these flows on their lists, on top of all other traffic."""
    view, index = snapshot.view, snapshot.view.network.node_index
    table = segment_table(view.paths, False)
    cases = Cases(table, [table], survive, bypassed=not view.paths.routed)
    ways = [(at, route) for at, flow in enumerate(flows) for route in _lists_of(flow, view)]
    problem = problem_of(
        view,
        cases,
        _requests(view, flows),
        np.array([[snapshot.weight(flow) for flow in flows]]),
        padded([table.rows(index[flows[at].request.source], x.segments) for at, x in ways])[None],
        owner=np.array([at for at, _ in ways], np.intp),
        share=np.array([route.share for _, route in ways], float),
    )
    if survive and view.paths.routed:  # After a failure the other traffic follows its own lists.
        moving = {flow.id for flow in flows}
        others = [flow for flow in all_traffic(view) if flow.id not in moving]
        fixed = problem.utilization_of(0, *_mbps_by_row(others, table))
        return replace(problem, fixed=fixed.ravel())
    # Traffic on a link takes the link's bypass, whichever segment it is on.
    total = problem.utilization_of(0, np.append(np.zeros(table.pairs), view.load), np.zeros(1))
    return replace(
        problem, fixed=np.maximum(total.ravel() - problem.utilization(problem.routes), 0)
    )


def _mbps_by_row(flows: list[Flow], table: SegmentTable) -> Floats:
    """What the flows put on each segment: those that run one way, and those that run both."""
    by_row, index = np.zeros((2, table.row_count)), table.paths.network.node_index
    for flow in flows:
        for route in flow.routes:
            for row in table.rows(index[flow.request.source], route.segments):
                by_row[int(flow.request.symmetric), row] += flow.reserved_mbps * route.share
    return by_row


def _moves(snapshot: Snapshot, flows: list[Flow], found: Problem) -> list[Move]:
    """A move for each flow that the optimiser has left on other routes."""
    lists = ListView(snapshot.view, False)
    changed = (found.routes[0] != found.routes[1]).any(axis=1) | (found.share < 1)
    parts = np.flatnonzero(np.isin(found.owner, found.owner[changed]))
    ways: dict[int, dict[Route, float]] = defaultdict(lambda: defaultdict(float))
    for part, rows in zip(parts.tolist(), rows_of(found.routes[1, parts]), strict=True):
        ways[found.owner.item(part)][lists.route(rows)] += found.share.item(part)
    moves = [Move(flows[at], replace(flows[at], routes=_rounded(ways[at]))) for at in sorted(ways)]
    if snapshot.view.paths.routed:
        moves = [Move(move.old, _spread(move.new, snapshot.view.paths)) for move in moves]
        if found.cases.keeps_lists:  # Lists with the same paths may differ after a failure.
            return moves
        return [move for move in moves if not load_alike(move.old.routes, move.new.routes)]
    return [move for move in moves if _differs(move.old, move.new)]


def _spread(flow: Flow, paths: ShortestPaths) -> Flow:
    """The flow, with the paths over which routers spread its list."""
    return replace(flow, routes=spread(paths, flow.request.source, flow.routes[0].segments))


def _differs(old: Flow, new: Flow) -> bool:
    """By more than the rounding of shares."""
    was, now = ({route.links: route.share for route in flow.routes} for flow in (old, new))
    return was.keys() != now.keys() or any(abs(was[x] - now[x]) * _SHARE_UNITS > 1.5 for x in was)


def _rounded(shares: Mapping[Route, float]) -> tuple[Route, ...]:
    """The routes, largest first, with shares that a switch can give them."""
    routes = sorted(shares, key=lambda route: -shares[route])
    if len(routes) == 1:
        return (routes[0],)
    ends = np.rint(np.cumsum([shares[route] for route in routes]) * _SHARE_UNITS)
    units = zip(routes, np.diff(ends, prepend=0).tolist(), strict=True)
    return tuple(replace(route, share=count / _SHARE_UNITS) for route, count in units if count)


def proposal_of(
    snapshot: Snapshot, moves: list[Move], lower_bound: float, survive: Survive | None = None
) -> Proposal:
    """The moves in an order that overloads nothing, with the peaks before and after."""
    view, utilization = snapshot.view, snapshot.view.utilization
    before = float(utilization.max(initial=0.0))
    changes = [change_of(view.paths, move, snapshot.weight(move.old)) for move in moves]
    ordered = []
    for at in safe_order(changes, utilization) if moves else ():
        ceiling = min(before, 1.0)
        for link, rise in changes[at]:
            utilization[link] += rise
            if rise > 0:
                ceiling = max(ceiling, utilization.item(link))
        ordered.append(replace(moves[at], ceiling=ceiling))
    after = float(utilization.max(initial=0.0))
    if not survive:
        return Proposal(before, after, min(lower_bound, after), ordered)
    flows = {**view.flows, **{move.new.id: move.new for move in moves}}
    later = replace(view, load=utilization * view.capacity, flows=flows)
    worst = worst_case(view, survive), worst_case(later, survive)
    return Proposal(before, after, min(lower_bound, worst[1].utilization), ordered, worst)


def _joined_by(snapshot: Snapshot, newcomer: Flow) -> Snapshot:
    """The snapshot with one more flow, in place of any that has its id."""
    view, load = snapshot.view, snapshot.view.load.copy()
    for flow, sign in ((view.flows.get(newcomer.id), -1), (newcomer, 1)):
        if flow:
            for link, share in footprint(view.paths, flow):
                load[link] += sign * share * snapshot.weight(flow)
    flows = {**view.flows, newcomer.id: newcomer}
    return replace(snapshot, view=replace(view, load=load, flows=flows))

"""The search for moves of admitted flows: to lower the peak, cure hot links or make room.

A search works on a snapshot, in any thread. The engine's thread checks each move before making it.
Numba is imported only once a search needs it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from sidestep.algorithms.balance.cases import Cases
from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import FLOWS
from sidestep.algorithms.balance.problem import Problem, padded, problem_of, rows_of
from sidestep.algorithms.lists import ListView
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.engine import Engine
from sidestep.engine.load import counted_mbps, footprint
from sidestep.engine.ordering import Change, safe_order
from sidestep.model import Flow, FlowRequest, InputError
from sidestep.model.units import require_positive
from sidestep.segments.shortest_paths import Floats, ShortestPaths
from sidestep.segments.table import segment_table

if TYPE_CHECKING:
    from collections.abc import Mapping

_PATIENCE = 9
_JITTER = 0.02
"""Of the peak: a smaller gain in measured load may be gone with the next sample."""
_WORK_SECONDS_FOR_ROOM = 0.25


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
class Move:
    """A flow on its present route and on a better one.

    `ceiling` is the utilisation to which the proposal lets this move raise a link.
    """

    old: Flow
    new: Flow
    ceiling: float = 1.0


@dataclass(frozen=True, slots=True)
class Proposal:
    """The peak `before` and `after` the moves. No routing has one below `lower_bound`."""

    before: float
    after: float
    lower_bound: float
    moves: list[Move]


def warm_up() -> None:
    """Load or compile what `search` needs, so that its first call starts at once."""
    from sidestep.algorithms.balance import warming

    warming.warm_up()


def snapshot(engine: Engine) -> Snapshot:
    flows = MappingProxyType(dict(engine.flows))
    view = replace(engine.view(), flows=flows, delay_ms=engine.delay_ms.copy())
    return Snapshot(view, MappingProxyType(dict(engine.measured_mbps)), engine.load.reserved.copy())


def search(
    snapshot: Snapshot,
    *,
    time_limit: float = 1.0,
    max_moves: int | None = None,
    target: float | None = None,
) -> Proposal:
    """Few moves that lower the peak as far as it goes, or only down to `target`.

    If some link has to stay above `target`, the others are still brought below it. The moves come
    in an order that overloads no link on the way, where the search finds one. Split, elastic and
    pinned flows stay where they are. No flow moves for a gain that may be measurements' jitter.
    """
    from sidestep.algorithms.balance.optimizer import Goal, optimize

    require_positive("time_limit", time_limit)
    if target is not None:
        require_positive("target", target, or_zero=True)
    if max_moves is not None and max_moves < 0:
        raise InputError(f"max_moves must be zero or more, not {max_moves}")
    before = float(snapshot.view.utilization.max(initial=0.0))
    flows = _movable(snapshot)
    if not flows:
        return Proposal(before, before, before, [])
    warm_up()
    clock = Clock.of_time(time_limit)
    problem, random = _problem(snapshot, flows), np.random.default_rng(0)
    if max_moves is not None:
        problem.budget[FLOWS] = min(max_moves, len(flows))
    goal = Goal(
        patience=_PATIENCE,
        target=target,
        tolerance=lambda peak: min(_JITTER * peak, snapshot.doubt),
    )
    outcome = optimize(problem, clock, random, goal)
    return _proposal(snapshot, _moves(snapshot, flows, outcome.flows), outcome.lower_bound)


def still_valid(engine: Engine, move: Move) -> bool:
    """Whether the flow is as the search saw it, and its new route is still allowed and has room."""
    view = engine.view()
    change, utilization = present_change(engine, move, view), view.utilization.tolist()
    return change is not None and has_room(move, change, utilization, utilization)


def present_change(engine: Engine, move: Move, view: NetworkView) -> Change | None:
    """What the move would do now. None if its flow has changed, or its route is not allowed."""
    (route,) = move.new.routes
    if engine.flows.get(move.old.id) != move.old:
        return None
    if not set(route.links) <= view.network.link_index.keys():
        return None
    if view.along(view.positions(route)) != route or view.objection(move.new.request, route):
        return None
    weight = counted_mbps(move.old, engine.measured_mbps.get(move.old.id, 0.0))
    return _change(view.paths, move, weight)


def has_room(move: Move, change: Change, highest: list[float], lowest: list[float]) -> bool:
    """Whether the move fits, while each link's utilisation is somewhere between these two."""
    # Measured rates drift. Filling one link is no harm while it relieves a fuller one.
    relieved = max((lowest[link] for link, rise in change if rise < 0), default=0.0)
    ceiling = max(move.ceiling, relieved) * SLACK
    return all(highest[link] + rise <= ceiling for link, rise in change if rise > 0)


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
    if newcomer.status == "rejected":  # Room is not what it lacks.
        return refused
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


def _movable(snapshot: Snapshot) -> list[Flow]:
    return [
        flow
        for flow in snapshot.view.flows.values()
        if len(flow.routes) == 1
        and flow.routes[0].links
        and flow.granted_mbps is None
        and flow.request.can_divert
        and snapshot.weight(flow) > 0
    ]


def _problem(snapshot: Snapshot, flows: list[Flow]) -> Problem:
    view, index = snapshot.view, snapshot.view.network.node_index
    table = segment_table(view.paths, False)
    homes = [table.rows(index[flow.request.source], flow.routes[0].segments) for flow in flows]
    weights, requests = np.array([[snapshot.weight(x) for x in flows]]), [x.request for x in flows]
    problem = problem_of(view, Cases(table, [table]), requests, weights, padded(homes)[None])
    fixed = np.maximum(view.utilization - problem.utilization(problem.routes), 0.0)
    return replace(problem, fixed=fixed)


def _moves(snapshot: Snapshot, flows: list[Flow], found: Problem) -> list[Move]:
    lists = ListView(snapshot.view, False)
    moved = np.flatnonzero((found.routes[0] != found.routes[1]).any(axis=1))
    ways = sorted(zip(found.owner[moved].tolist(), rows_of(found.routes[1, moved]), strict=True))
    moves = [Move(flows[at], replace(flows[at], routes=(lists.route(rows),))) for at, rows in ways]
    return [move for move in moves if move.new != move.old]


def _proposal(snapshot: Snapshot, moves: list[Move], lower_bound: float) -> Proposal:
    view, utilization = snapshot.view, snapshot.view.utilization
    before = float(utilization.max())
    changes = [_change(view.paths, move, snapshot.weight(move.old)) for move in moves]
    ordered = []
    for at in safe_order(changes, utilization):
        ceiling = min(before, 1.0)
        for link, rise in changes[at]:
            utilization[link] += rise
            if rise > 0:
                ceiling = max(ceiling, utilization.item(link))
        ordered.append(replace(moves[at], ceiling=ceiling))
    after = float(utilization.max())
    return Proposal(before, after, min(lower_bound, after), ordered)


def _change(paths: ShortestPaths, move: Move, weight_mbps: float) -> Change:
    old, new = ({link for link, _ in footprint(paths, flow)} for flow in (move.old, move.new))
    return [
        (link, (weight_mbps if link in new else -weight_mbps) / paths.capacity.item(link))
        for link in sorted(old ^ new)
    ]


def _joined_by(snapshot: Snapshot, newcomer: Flow) -> Snapshot:
    view, load = snapshot.view, snapshot.view.load.copy()
    for flow, sign in ((view.flows.get(newcomer.id), -1), (newcomer, 1)):
        if flow:
            for link, share in footprint(view.paths, flow):
                load[link] += sign * share * snapshot.weight(flow)
    flows = {**view.flows, newcomer.id: newcomer}
    return replace(snapshot, view=replace(view, load=load, flows=flows))

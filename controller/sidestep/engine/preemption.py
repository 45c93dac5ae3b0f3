"""Makes room for a request among flows of lower priority. They move, or else go down."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice
from typing import Protocol, Self

import numpy as np

from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.disjoint import clashes
from sidestep.engine.load import counted_mbps, footprint
from sidestep.model import Flow, FlowRequest
from sidestep.segments.shortest_paths import Floats

_ROUTES_TRIED = 8
_MOST_SETS_TRIED = 2000


class Trial(Protocol):
    """What this needs of an engine."""

    @property
    def flows(self) -> Mapping[str, Flow]: ...
    @property
    def measured_mbps(self) -> Mapping[str, float]: ...
    def view(self) -> NetworkView: ...
    def copy(self) -> Self: ...
    def place(self, request: FlowRequest, own_mbps: Floats | None = None) -> list[Flow]: ...
    def peers(self, request: FlowRequest) -> list[Flow]: ...
    def put(self, flow: Flow) -> None: ...
    def discard(self, flow_id: str) -> None: ...
    def flows_on(self, link_id: str) -> list[str]: ...
    def take_changes(self) -> dict[str, Flow | None]: ...


def preempt(engine: Trial, request: FlowRequest, own_mbps: Floats | None) -> list[Flow]:
    """The request's flow, and then those that change for it. Empty if nothing makes room.

    The least harm is no flow down, then the lowest priority, then the fewest down and moved.
    """
    best: list[Flow] = []
    if any(peer.request.disjoint_by != request.disjoint_by for peer in engine.peers(request)):
        return best
    for placed in _placements(engine, request, own_mbps):
        outcome = _Clearing(engine.copy(), placed, own_mbps).outcome()
        if outcome and (not best or _harm(outcome) < _harm(best)):
            best = outcome
        if best and _harm(best)[1:] == (0, 2):  # One other flow moves.
            break
    return best


def still_displaced(engine: Trial, flow: Flow) -> Flow | None:
    """A displaced flow that has found no room, if its packets would still harm a higher one."""
    if flow.displaced_by in engine.flows:
        return flow
    paths, ends = engine.view().paths, (flow.request.source, flow.request.destination)
    if not paths.network.node_index.keys() >= {*ends}:
        return None
    source, target = paths.ends(*ends)
    links = [
        *paths.between(source, target),
        *paths.between(target, source) * flow.request.symmetric,
    ]
    met = (engine.flows[x].request for link in links for x in engine.flows_on(paths.link_ids[link]))
    higher = next((other for other in met if other.priority < flow.request.priority), None)
    return _displaced(flow, higher) if higher else None


def _displaced(flow: Flow, by: FlowRequest) -> Flow:
    reason = f'it was displaced by "{by.id}", of priority {by.priority}'
    return Flow(flow.request, "down", reason=reason, displaced_by=by.id)


def _harm(outcome: list[Flow]) -> tuple[int, int, int]:
    down = [flow.request.priority for flow in outcome if flow.status == "down"]
    return -min(down, default=99), len(down), len(outcome)


def _placements(engine: Trial, request: FlowRequest, own: Floats | None) -> Iterator[list[Flow]]:
    """Where the request could go without the lowest flows, then without the next, and so on."""
    lower = [x for x in engine.flows.values() if _yields(x, request)]
    bare, seen = engine.copy() if lower else engine, set()
    for level in sorted({flow.request.priority for flow in lower}, reverse=True):
        for flow in lower:
            if flow.request.priority == level:
                bare.discard(flow.id)
        if (placed := bare.place(request, own))[0].status != "active":
            continue
        ways = [placed]
        if not (request.is_fixed or request.disjoint_group):
            routes = bare.view().candidates(request, _ROUTES_TRIED)
            ways += [[Flow(request, "active", (route,))] for route in routes]
        for way in ways:
            if (key := tuple(flow.routes for flow in way)) not in seen:
                seen.add(key)
                yield way


def _yields(flow: Flow, request: FlowRequest) -> bool:
    is_lower = flow.request.priority > request.priority and flow.id != request.id
    return is_lower and bool(flow.routes) and not flow.request.segments


class _Clearing:
    """Puts flows into a trial whether they fit or not, and then clears their way."""

    def __init__(self, trial: Trial, placed: list[Flow], own_mbps: Floats | None) -> None:
        self._trial, self._request, self._own = trial, placed[0].request, own_mbps
        self._placed = placed
        for flow in placed:
            trial.put(flow)
        self._paths = paths = trial.view().paths
        needy = [flow for flow in placed if flow.reserved_mbps]
        self._links = sorted({link for flow in needy for link, _ in footprint(paths, flow)})

    def outcome(self) -> list[Flow]:
        """The request's flow, and then those that moved or went down. Empty if that cannot do."""
        trial, request = self._trial, self._request
        for peer in trial.peers(request):
            others = [flow for flow in self._placed if flow.id != peer.id]
            if clashes(peer, others, self._paths.network):
                trial.put(_displaced(peer, request))
        for flow in self._in_the_way():
            if trial.flows[flow.id] == flow and self._relief(flow) @ self._excess() > 0:
                self._move(flow)
        if (victims := self._victims(self._in_the_way())) is None:
            return []
        for flow in victims:
            trial.put(_displaced(flow, request))
        changed = [name for name in trial.take_changes() if name != request.id]
        for name in changed:
            if trial.flows[name].status == "down":  # Another's fall may have made room.
                self._move(trial.flows[name])
        names = dict.fromkeys([request.id, *changed, *trial.take_changes()])
        return [trial.flows[name] for name in names]

    def _excess(self) -> Floats:
        """The Mb/s by which each of the links is overloaded."""
        load = self._trial.view().load - (0 if self._own is None else self._own)
        excess: Floats = np.maximum(load - self._paths.capacity * SLACK, 0)[self._links]
        return excess

    def _in_the_way(self) -> list[Flow]:
        """The lowest first, and among equals the largest."""
        full = [self._paths.link_ids[self._links[at]] for at in np.flatnonzero(self._excess())]
        names = dict.fromkeys(name for link in full for name in self._trial.flows_on(link))
        flows = [x for x in map(self._trial.flows.__getitem__, names) if _yields(x, self._request)]
        return sorted(flows, key=lambda x: (-x.request.priority, -self._relief(x).max()))

    def _relief(self, flow: Flow) -> Floats:
        """The Mb/s that each of the links would lose with the flow."""
        mbps = np.zeros(len(self._paths.tail))
        for link, share in footprint(self._paths, flow):
            mbps[link] += share * counted_mbps(flow, self._trial.measured_mbps.get(flow.id, 0.0))
        return mbps[self._links]

    def _move(self, flow: Flow) -> None:
        if (moved := self._trial.place(flow.request))[0].status == "active":
            for each in moved:
                self._trial.put(each)

    def _victims(self, flows: list[Flow]) -> list[Flow] | None:
        """The fewest that free enough, of the lowest priorities that do."""
        if not (excess := self._excess()).any():
            return []
        for level in sorted({flow.request.priority for flow in flows}, reverse=True):
            lowest = [flow for flow in flows if flow.request.priority >= level]
            relief = np.array([self._relief(flow) for flow in lowest])
            if (relief.sum(axis=0) >= excess).all():
                return [lowest[at] for at in _fewest_rows(relief, excess)]
        return None


def _fewest_rows(relief: Floats, excess: Floats) -> Sequence[int]:
    """Rows whose sum covers `excess`, earlier ones first. Among many rows it is greedy."""
    chosen, left = list[int](), excess
    while left.any():
        useful = np.minimum(relief, left).sum(axis=1)
        useful[chosen] = -1
        chosen.append(int(useful.argmax()))
        left = np.maximum(excess - relief[sorted(chosen)].sum(axis=0), 0)
    smaller = (x for size in range(1, len(chosen)) for x in combinations(range(len(relief)), size))
    for rows in islice(smaller, _MOST_SETS_TRIED):
        if (relief[list(rows)].sum(axis=0) >= excess).all():
            return rows
    return chosen

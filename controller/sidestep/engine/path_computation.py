"""Finds a request its routes in the room that is free, alone or with its disjoint group."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import inf
from typing import Protocol

import numpy as np

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.view import NetworkView
from sidestep.engine.checks import rejected
from sidestep.engine.decision import answer_of, flow_from
from sidestep.engine.disjoint import GroupSearch, apart_from, clashes
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.refusals import no_path
from sidestep.model import Flow, FlowRequest, Route
from sidestep.segments.shortest_paths import Floats


class Viewer(Protocol):
    """What this needs of an engine."""

    def view(self, algorithm: Algorithm | None = None) -> NetworkView: ...
    def algorithm_named(self, name: str | None) -> Algorithm: ...


class PathComputation:
    """The search for a request's routes, which changes nothing in the engine.

    `own_mbps` is the part of the load that is the request's own traffic.
    """

    __slots__ = "_engine", "_table"

    def __init__(self, engine: Viewer, table: FlowTable) -> None:
        self._engine, self._table = engine, table

    def route(
        self,
        request: FlowRequest,
        own_mbps: Floats | None,
        lifted: Sequence[str] = (),
        *,
        explains: bool = True,
    ) -> Flow:
        """As its algorithm has it, without the `lifted` flows and any that has its id."""
        table = self._table
        source, destination = table.paths.ends(request.source, request.destination)
        if source == destination:
            return Flow(request, "active", (Route((request.source,), (), ()),))
        if table.paths.distance.item(source, destination) == inf:
            return rejected(request, no_path(request))
        own = [request.id, *lifted] if request.id in table.flows else lifted
        flow = self._ask(request, own, own_mbps, explains)
        if flow.status == "rejected" and any(table.elastic.values()):  # Grants can shrink.
            return self._ask(request, set(own).union(*table.elastic.values()), own_mbps, explains)
        return flow

    def route_in_group(
        self, request: FlowRequest, peers: Sequence[Flow], own_mbps: Floats | None
    ) -> list[Flow]:
        """Its flow, and then any of its `peers` that have to move.

        Its algorithm chooses among the ways round the peers. If there is none, all may move.
        """
        network = self._table.paths.network
        if (by := peers[0].request.disjoint_by) != request.disjoint_by:
            return [rejected(request, f'group "{request.disjoint_group}" is disjoint by {by}')]
        apart = request if request.is_fixed else apart_from(request, peers, network)
        flow = replace(self.route(apart, own_mbps, explains=False), request=request)
        if flow.status == "active" and not clashes(flow, peers, network):
            return [flow]
        names = [peer.id for peer in peers]
        if (flow := self.route(request, own_mbps, names)).status != "active":
            return [flow]
        view = self._view([x for x in (request.id, *names) if x in self._table.flows], own_mbps)
        search = GroupSearch(members := [flow, *peers], view)
        if not (found := search.routes()):
            return [rejected(request, search.refusal())]
        flow, *others = (replace(x, routes=way) for x, way in zip(members, found, strict=True))
        return [flow, *(other for other in others if other not in peers)]

    def _ask(
        self, request: FlowRequest, without: Collection[str], own: Floats | None, explains: bool
    ) -> Flow:
        """The algorithm's checked answer, in a network `without` some flows."""
        algorithm = self._engine.algorithm_named(request.algorithm)
        view = self._view(without, own, algorithm)
        if algorithm.overbooks():
            view = replace(view, admission=False)
        answer = answer_of(algorithm, request, view)
        if answer is None and not explains:
            return rejected(request, "it has no route")
        return flow_from(algorithm, request, answer, view)

    def _view(
        self, without: Collection[str], own_mbps: Floats | None, algorithm: Algorithm | None = None
    ) -> NetworkView:
        """The network without some flows, and without the request's own traffic."""
        if without:
            with self._table.lifted(without):
                view = self._engine.view(algorithm)
        else:
            view = self._engine.view(algorithm)
        if own_mbps is not None:
            view = replace(view, load=np.maximum(view.load - own_mbps, 0.0))
        view.load.setflags(write=False)  # The answer is checked against it.
        return view

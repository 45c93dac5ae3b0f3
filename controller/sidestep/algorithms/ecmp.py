"""A request's constraints under ECMP, where they must hold on every path that it spreads over."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sidestep.algorithms.view import NetworkView, delay_limit, segment_limit
from sidestep.model import FlowRequest, Route
from sidestep.segments.search import cheapest_stops
from sidestep.segments.shortest_paths import Floats, Mask
from sidestep.segments.table import segment_table


class EcmpView:
    """What `NetworkView` offers for single paths, for segment lists given as rows of `table`."""

    def __init__(self, view: NetworkView) -> None:
        self._view = view
        self.table = segment_table(view.paths, True)

    def route(self, rows: Sequence[int]) -> Route:
        return Route((), (), self.table.segments(rows))

    def objection(self, request: FlowRequest, rows: Sequence[int]) -> str | None:
        """Which of the request's constraints the segment list breaks, if any."""
        view = self._view
        if len(rows) > segment_limit(request):
            return f"needs {len(rows)} segments and the limit is {segment_limit(request)}"
        if request.exclude and (link := self._first_outside(rows, view.permitted(request))):
            return f"may not use {link}"
        if request.max_delay_ms is not None:
            delay = self._delay_ms[rows].sum()
            if delay > delay_limit(request):
                return f"takes up to {delay:.4g} ms and the bound is {request.max_delay_ms:g}"
        steered = len(rows) > 1 or rows[0] >= self.table.pairs
        if steered and view.network.hybrid and self._first_outside(rows, view.paths.labelled):
            return "cannot be steered, because of IP-only nodes"
        return None

    def shortest(self, request: FlowRequest) -> list[int] | None:
        """The plain shortest paths, or else the nearest list that meets the constraints."""
        view, table, paths = self._view, self.table, self._view.paths
        source, target = view.ends(request)
        direct = [source * paths.size + target]
        if not self.objection(request, direct):
            return direct
        weight = np.concatenate([paths.distance.ravel(), paths.weight])
        closed = table.shares @ ~(view.permitted(request) & paths.labelled) > 0
        for measure in (weight, self._delay_ms):
            rows = self._cheapest(request, np.where(closed, np.inf, measure))
            if rows and not self.objection(request, rows):
                return rows
        return None

    @cached_property
    def _delay_ms(self) -> Floats:
        return self.table.longest(self._view.delay_ms)

    def _first_outside(self, rows: Sequence[int], allowed: Mask) -> str | None:
        shares = self.table.shares
        for row in rows:
            links = shares.indices[shares.indptr[row] : shares.indptr[row + 1]]
            for link in links[~allowed[links]].tolist():
                return str(self._view.network.links[link].id)
        return None

    def _cheapest(self, request: FlowRequest, cost: Floats) -> list[int]:
        paths, pairs = self._view.paths, self.table.pairs
        by_node = cost[:pairs].reshape(paths.size, paths.size)
        ends, limit = self._view.ends(request), segment_limit(request)
        hops = cheapest_stops(paths, *ends, by_node, cost[pairs:], limit)
        return [
            here * paths.size + there if link is None else pairs + link
            for here, there, link in hops
        ]

"""Admission by probing fixed paths: what LPR and MPR share (section IV.1)."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from sidestep.algorithms.antlbr.delay import DelayAware, by_propagation
from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.view import NetworkView, delay_limit, idle_view
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.simple_paths import simple_paths

_PATHS_TRIED_PER_ROUTE = 10


class Probing(DelayAware):
    """An algorithm that admits a request by probing a few fixed paths."""

    def probe(self, request: FlowRequest, view: NetworkView, count: int) -> Answer:
        """The fastest of `count` fixed paths that has room, if it is fast enough."""
        routes = fixed_routes(request, view, count)
        if not routes:
            return None
        usable, delay = view.usable(request), self.link_delays(view)
        roomy = [route for route in routes if usable[view.positions(route)].all()]
        if not roomy:
            return routes[0]  # The engine refuses it, and names the full link.
        fastest = min(roomy, key=lambda route: delay[view.positions(route)].sum())
        took = delay[view.positions(fastest)].sum()
        if took > delay_limit(request):
            return Refusal(
                f"needs {request.max_delay_ms:g} ms at most; the fastest probe took {took:.4g} "
                f"({' '.join(fastest.path)})"
            )
        return fastest


def fixed_routes(request: FlowRequest, view: NetworkView, count: int) -> tuple[Route, ...]:
    """The routes of least propagation delay that the request allows. Load plays no part."""
    constraints = FlowRequest(
        request.source,
        request.destination,
        rate_mbps=0,
        max_segments=request.max_segments,
        exclude=request.exclude,
        symmetric=request.symmetric,
        via=request.via,
        require_tags=request.require_tags,
        avoid_tags=request.avoid_tags,
    )
    return _remembered(view.paths, constraints, count)


@lru_cache(maxsize=4096)
def _remembered(paths: ShortestPaths, request: FlowRequest, count: int) -> tuple[Route, ...]:
    idle = idle_view(paths)
    fastest = idle.cheapest(request, by_propagation(paths).weight)
    if fastest is None:
        return ()
    others = (route for route in _by_delay(request, idle, count) if route != fastest)
    return fastest, *islice(others, count - 1)


def _by_delay(request: FlowRequest, view: NetworkView, count: int) -> Iterator[Route]:
    closed = frozenset(np.flatnonzero(~view.permitted(request)).tolist())
    found = simple_paths(by_propagation(view.paths), *view.ends(request), closed)
    routes = map(view.along, islice(found, count * _PATHS_TRIED_PER_ROUTE))
    return (route for route in routes if not view.objection(request, route))

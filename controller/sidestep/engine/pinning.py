"""The route of a pinned flow: one with `can_divert` false, for which no algorithm is asked."""

from dataclasses import replace

from sidestep.algorithms.lists import plain_route
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route


def pinned_route(request: FlowRequest, view: NetworkView) -> Route | None:
    """The shortest path that the request's exclusions and segment limit allow."""
    if ignores_delay_bound(request):
        request = replace(request, max_delay_ms=None)
    return plain_route(request, view)


def ignores_delay_bound(request: FlowRequest) -> bool:
    """A delay bound does not divert a pinned flow. If its route is too slow, it is refused."""
    return not request.can_divert and request.max_delay_ms is not None

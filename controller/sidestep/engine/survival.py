"""Whether a flow may stay on its routes when the network changes, or its request does."""

from dataclasses import replace

from sidestep.algorithms.view import NetworkView, delay_limit
from sidestep.model import Flow, FlowRequest, Route
from sidestep.segments.hybrid import can_split


def surviving_routes(flow: Flow, view: NetworkView) -> tuple[Route, ...]:
    """The flow's routes encoded for a changed network, or none if any of them no longer holds."""
    known = view.network.link_index
    if not all(route.links and set(route.links) <= known.keys() for route in flow.routes):
        return ()
    routes = tuple(view.along(view.positions(route), route.share) for route in flow.routes)
    request = replace(flow.request, max_delay_ms=None)  # The same links take the same time.
    for route in routes:
        ends = route.path[0], route.path[-1]
        if ends != (request.source, request.destination) or view.objection(request, route):
            return ()
    if not can_split(view.paths, map(view.positions, routes), request.symmetric):
        return ()
    if routes and not request.can_divert and routes != (view.shortest(request),):
        return ()
    return routes


def asks_no_more(new: FlowRequest, old: FlowRequest) -> bool:
    """Whether the room and the delay that served `old` are enough for `new`."""
    return (
        new.rate_mbps <= old.rate_mbps
        and new.symmetric <= old.symmetric
        and delay_limit(new) >= delay_limit(old)
        and new.algorithm == old.algorithm
    )

"""The test of whether a flow may keep its routes when the network or its request changes."""

from dataclasses import replace

from sidestep.algorithms.view import NetworkView, delay_limit
from sidestep.engine.pinning import pinned_route
from sidestep.engine.routed import same_list
from sidestep.model import Flow, FlowRequest, Route
from sidestep.segments.encoding import route_along
from sidestep.segments.hybrid import can_split


def surviving_routes(flow: Flow, view: NetworkView) -> tuple[Route, ...]:
    """The flow's routes encoded for a changed network, or none if any of them no longer holds."""
    request, paths = flow.request, view.paths
    if paths.routed and flow.routes:
        if routes_of_same_list := same_list(flow, view):
            return routes_of_same_list
        if len(flow.routes) > 1:
            return ()
    try:
        ways = [paths.positions(route.links) for route in flow.routes]
    except KeyError:
        return ()
    if request.max_delay_ms is not None:  # The same links take the same time.
        request = replace(request, max_delay_ms=None)
    routes = []
    for links, old in zip(ways, flow.routes, strict=True):
        if not links:
            return ()
        route = route_along(paths, links, old.share)
        ends = route.path[0], route.path[-1]
        if ends != (request.source, request.destination) or view.objection(request, route):
            return ()
        if paths.routed and len(set(route.path)) < len(route.path):  # Only its list led that way.
            return ()
        routes.append(route)
    if not can_split(paths, ways, request.symmetric):
        return ()
    is_pinned = not (request.can_divert or request.routes)
    if routes and is_pinned and routes != [pinned_route(flow.request, view)]:
        return ()
    return tuple(routes)


def asks_no_more(new: FlowRequest, old: FlowRequest) -> bool:
    """Whether the room and the delay that served `old` are enough for `new`."""
    return (
        new.rate_mbps <= old.rate_mbps
        and new.symmetric <= old.symmetric
        and delay_limit(new) >= delay_limit(old)
        and (new.algorithm, new.routes) == (old.algorithm, old.routes)
        and (new.disjoint_group, new.disjoint_by) == (old.disjoint_group, old.disjoint_by)
    )

"""Flows on routers. Each has one segment list, and its routes are the paths that the list takes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from sidestep.algorithms.view import NetworkView
from sidestep.engine.pinning import pinned_route
from sidestep.model import Flow, FlowRequest, Network, Route, Segment
from sidestep.model.flow import with_checked
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.spread import flaw_in, spread


def within_label_depth(request: FlowRequest, network: Network) -> FlowRequest:
    """The completed request, with no more segments than its head end can push."""
    known = request.source in network.node_index
    depth = network.node(request.source).msd if known else None
    if depth and request.max_segments and depth < request.max_segments:
        return with_checked(request, max_segments=depth)
    return request


def undelegated_flow(request: FlowRequest, paths: ShortestPaths) -> Flow:
    """The flow of a request that has its own `segments`: wherever they lead, or else down."""
    if not paths.routed:
        return Flow(request, "rejected", reason="only routers take a segment list as it is given")
    segments = tuple(request.segments)
    if flaw := flaw_in(paths, request.source, request.destination, segments):
        return Flow(request, "down", reason=f"its segment list {flaw}")
    return Flow(request, "active", spread(paths, request.source, segments))


def routes_of_list(
    request: FlowRequest, segments: tuple[Segment, ...], view: NetworkView
) -> tuple[Route, ...]:
    """Where a list leads, if that meets all of the request's constraints. Room is not one."""
    if not segments or flaw_in(view.paths, request.source, request.destination, segments):
        return ()
    routes = spread(view.paths, request.source, segments)
    if any(view.objection(request, route) for route in routes):
        return ()
    if request.symmetric and len(routes) > 1:  # Routers would split the way back differently.
        return ()
    if request.routes:
        return routes if load_alike(routes, request.routes) else ()
    if not request.can_divert:
        pinned = pinned_route(request, view)
        return routes if pinned and pinned.segments == segments else ()
    return routes


def same_list(flow: Flow, view: NetworkView) -> tuple[Route, ...]:
    """The flow's routes if its list still yields them. One that names no links takes any."""
    request, first = flow.request, flow.routes[0]
    if first.links and request.can_divert:  # The same links take the same time.
        request = replace(request, max_delay_ms=None) if request.max_delay_ms else request
    routes = routes_of_list(request, first.segments, view)
    return routes if not first.links or load_alike(routes, flow.routes) else ()


def load_alike(some: Iterable[Route], others: Iterable[Route]) -> bool:
    """Whether two sets of routes put the same share of a flow on every link."""
    return not share_change(some, others)


def share_change(old: Iterable[Route], new: Iterable[Route]) -> dict[str, float]:
    """By how much a flow's share of each link rises or falls, where it does."""
    change: dict[str, float] = defaultdict(float)
    for routes, sign in ((old, -1), (new, 1)):
        for route in routes:
            for link in route.links:
                change[link] += sign * route.share
    return {link: rise for link, rise in change.items() if abs(rise) > 1e-12}

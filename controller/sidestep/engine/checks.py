"""The check of every algorithm's answer, so that a faulty one cannot corrupt the network."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.lists import CANNOT_SPLIT
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.load import shares_by_link
from sidestep.engine.refusals import explain_refusal
from sidestep.engine.routed_refusals import RoutedRefusal
from sidestep.model import Flow, FlowRequest, Route, Segment
from sidestep.segments.encoding import is_encoded_path
from sidestep.segments.hybrid import can_split
from sidestep.segments.spread import flaw_in, spread


def judge(request: FlowRequest, answer: Answer, view: NetworkView, spreads: bool = False) -> Flow:
    """The flow that an answer makes: active with its routes, or rejected with the reason.

    `spreads` says that the algorithm knows ECMP, which bears on why it found nothing on routers.
    """
    if type(answer) is Route and _is_sound(request, answer, view):
        return _admissible(request, (answer,), view)
    if isinstance(answer, Refusal):
        return rejected(request, answer.reason)
    routes = [answer] if isinstance(answer, Route) else answer
    if view.paths.routed and (flow := _of_segment_list(request, routes, view)):
        return flow
    # A NumPy array, which is a faulty answer, raises when asked for its truth.
    if routes is None or (isinstance(routes, Sequence) and not routes):
        if view.paths.routed:
            return rejected(request, RoutedRefusal(request, view, spreads).reason())
        return rejected(request, explain_refusal(request, view))
    if fault := _malformed(request, routes, view):
        return faulty(request, fault)
    if view.paths.routed:
        if len({tuple(route.links) for route in routes}) > 1:
            return rejected(request, CANNOT_SPLIT)
        return _admissible(request, (view.along(view.positions(routes[0])),), view)
    # Only the links are taken on trust; the path and the segment list follow from them.
    rebuilt = tuple(view.along(view.positions(route), float(route.share)) for route in routes)
    return _admissible(request, rebuilt, view)


def rejected(request: FlowRequest, reason: str) -> Flow:
    return Flow(request, "rejected", reason=reason)


def faulty(request: FlowRequest, fault: str) -> Flow:
    """The refusal of a request whose algorithm answered nonsense."""
    return rejected(request, f"{request.algorithm} gave a faulty answer: {fault}")


def is_fault(flow: Flow) -> bool:
    """Whether the flow was refused because its algorithm crashed or answered nonsense."""
    name = flow.request.algorithm
    return (flow.reason or "").startswith((f"{name} failed: ", f"{name} gave a faulty answer: "))


def lack_of_room(flow: Flow, view: NetworkView) -> str | None:
    """Name a link of the flow's routes that cannot take its part, if there is one."""
    rate, load, room = flow.reserved_mbps, view.load.item, view.paths.capacities
    links = flow.routes[0].links if len(flow.routes) == 1 else ()
    crosses_twice = view.paths.routed and len(set(links)) < len(links)
    if links and not (flow.request.symmetric or crosses_twice):
        needed = dict.fromkeys(view.positions(flow.routes[0]), rate * flow.routes[0].share)
    else:
        needed = {link: rate * share for link, share in shares_by_link(view.paths, flow).items()}
    for link, mbps in needed.items():
        if mbps and load(link) + mbps > room[link] * SLACK:
            name, free = view.network.links[link].id, view.free[link]
            return f"needs {mbps:.4g} Mb/s on {name}, which has {free:.4g} free"
    return None


def _is_sound(request: FlowRequest, route: Route, view: NetworkView) -> bool:
    """Most answers come straight from the view's searches, and need not be rebuilt."""
    return (
        is_encoded_path(view.paths, route)
        and route.path[0] == request.source
        and route.path[-1] == request.destination
    )


def _of_segment_list(request: FlowRequest, routes: object, view: NetworkView) -> Flow | None:
    """The flow, if the answer is segment lists without links, or the routes of one as they are."""
    if not (isinstance(routes, Sequence) and routes and all(map(_has_list, routes))):
        return None
    segments, bare = routes[0].segments, not any(route.links for route in routes)
    if len(routes) > 1 and any(route.segments != segments for route in routes):
        return rejected(request, CANNOT_SPLIT) if bare else None
    if flaw := flaw_in(view.paths, request.source, request.destination, segments):
        return faulty(request, f"its segment list {flaw}") if bare else None
    found = spread(view.paths, request.source, segments)
    return _admissible(request, found, view) if bare or found == tuple(routes) else None


def _has_list(route: object) -> bool:
    return (
        isinstance(route, Route)
        and isinstance(route.links, (tuple, list))
        and isinstance(route.segments, tuple)
        and all(isinstance(segment, Segment) for segment in route.segments)
    )


def _admissible(request: FlowRequest, routes: tuple[Route, ...], view: NetworkView) -> Flow:
    """The flow on well-formed routes, unless they break a constraint or lack room."""
    for route in routes:
        if objection := view.objection(request, route):
            whose = "its route" if request.routes else f"the route that {request.algorithm} chose"
            return rejected(request, f"{whose} {objection}")
    if len(routes) > 1 and not can_split(
        view.paths, map(view.positions, routes), request.symmetric
    ):
        problem = "enter the SR domain at different nodes"
        return rejected(request, f"the routes that {request.algorithm} chose {problem}")
    flow = Flow(request, "active", routes)
    if view.admission and (shortage := lack_of_room(flow, view)):
        return rejected(request, shortage)
    return flow


def _malformed(request: FlowRequest, routes: Sequence[Route], view: NetworkView) -> str | None:
    """What keeps an answer from being loop-free paths that carry the whole flow, if anything."""
    if not isinstance(routes, Sequence) or not all(isinstance(way, Route) for way in routes):
        return "it is not a Route, a list of them, a Refusal or None"
    shares = [route.share for route in routes]
    positive = all(isinstance(share, (float, Real)) and share > 0 for share in shares)
    if not (positive and math.isclose(sum(shares), 1.0, abs_tol=1e-6)):
        return f"the shares {shares} must be positive and add up to 1"
    network = view.network
    for route in routes:
        if not isinstance(route.links, (tuple, list)):
            return "its links are not a list of link ids"
        for link_id in route.links:
            if not isinstance(link_id, str):
                return f'its links must be ids like "{network.links[0].id}", not {link_id!r}'
            if link_id not in network.link_index:
                return f'there is no link "{link_id}"'
        links = [network.link(link_id) for link_id in route.links]
        nodes = [request.source, *[link.destination for link in links]]
        steps = [(link.source, link.destination) for link in links]
        if steps != list(pairwise(nodes)) or nodes[-1] != request.destination:
            return f"its links do not lead from {request.source} to {request.destination}"
        if len(set(nodes)) < len(nodes):
            return "it visits a node twice"
    return None

"""The check of every algorithm's answer, so that a faulty one cannot corrupt the network."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real

import numpy as np

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.view import SLACK, NetworkView, segment_limit
from sidestep.engine.load import footprint
from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.wording import counted
from sidestep.segments.hybrid import can_split, passable_links
from sidestep.segments.search import cheapest_path, minimax_path
from sidestep.segments.shortest_paths import Mask


def judge(request: FlowRequest, answer: Answer, view: NetworkView) -> Flow:
    """The flow that an answer makes: active with its routes, or rejected with the reason."""
    if isinstance(answer, Refusal):
        return rejected(request, answer.reason)
    routes = [answer] if isinstance(answer, Route) else answer
    # A NumPy array, which is a faulty answer, raises when asked for its truth.
    if routes is None or (isinstance(routes, Sequence) and not routes):
        return rejected(request, explain_refusal(request, view))
    if fault := _malformed(request, routes, view):
        return rejected(request, f"{request.algorithm} gave a faulty answer: {fault}")
    # Only the links are taken on trust; the path and the segment list follow from them.
    rebuilt = tuple(view.along(view.positions(route), float(route.share)) for route in routes)
    for route in rebuilt:
        if objection := view.objection(request, route):
            return rejected(request, f"the route that {request.algorithm} chose {objection}")
    if not can_split(view.paths, map(view.positions, rebuilt), request.symmetric):
        problem = "enter the SR domain at different nodes"
        return rejected(request, f"the routes that {request.algorithm} chose {problem}")
    flow = Flow(request, "active", rebuilt)
    if view.admission and (shortage := lack_of_room(flow, view)):
        return rejected(request, shortage)
    return flow


def rejected(request: FlowRequest, reason: str) -> Flow:
    return Flow(request, "rejected", reason=reason)


def is_fault(flow: Flow) -> bool:
    """Whether the flow was refused because its algorithm crashed or answered nonsense."""
    name = flow.request.algorithm
    return (flow.reason or "").startswith((f"{name} failed: ", f"{name} gave a faulty answer: "))


def lack_of_room(flow: Flow, view: NetworkView) -> str | None:
    """Name a link of the flow's routes that cannot take its part, if there is one."""
    needed: dict[int, float] = defaultdict(float)
    for link, share in footprint(view.paths, flow):
        needed[link] += flow.reserved_mbps * share
    for link, mbps in needed.items():
        if mbps and view.load.item(link) + mbps > view.capacity.item(link) * SLACK:
            name, free = view.network.links[link].id, view.free[link]
            return f"needs {mbps:.4g} Mb/s on {name}, which has {free:.4g} free"
    return None


def explain_refusal(request: FlowRequest, view: NetworkView) -> str:
    """Find the constraint that leaves a request without a route."""
    paths, ends, limit = view.paths, view.ends(request), segment_limit(request)
    between = f"from {request.source} to {request.destination}"
    within = f"within {counted(limit, 'segment')}"
    if not paths.between(*ends):
        return f"there is no path {between}"
    open_links = view.permitted(request)
    if not open_links.all() and not _connects(request, view, open_links, limit):
        if _connects(request, view, open_links, paths.size):
            return f"no path {between} {within} {_demands(request, view, limit)}"
        demands = _demands(request, view, paths.size)
        return f"no path {between} {within} {demands}; more segments would not help"
    if view.network.hybrid:
        open_links = open_links & passable_links(paths, *ends, request.symmetric)
    free = np.minimum(view.free, view.free[paths.opposite]) if request.symmetric else view.free
    widest = minimax_path(paths, *ends, np.where(open_links, free.max() - free, np.inf), limit)
    unbounded = replace(request, max_delay_ms=None)
    if widest is None or (view.network.hybrid and view.shortest(unbounded) is None):
        which = f"that {_demands(request, view, limit)} " * bool(
            request.exclude or request.symmetric
        )
        return f"no path {between} {which}can be steered, because of IP-only nodes"
    bottleneck = min(widest, key=free.item)
    if view.free[bottleneck] > free[bottleneck]:  # It is the way back that is fuller.
        bottleneck = paths.opposite.item(bottleneck)
    if view.admission and free[bottleneck] * SLACK < request.rate_mbps:
        return (
            f"needs {request.rate_mbps:g} Mb/s; the widest path {within} has "
            f"{free[bottleneck]:.4g} ({view.network.links[bottleneck].id})"
        )
    if request.max_delay_ms is not None:
        delay = np.where(view.usable(request) & open_links, view.delay_ms, np.inf)
        fastest = cheapest_path(paths, *ends, delay, limit)
        if fastest and delay[fastest].sum() > request.max_delay_ms:
            return (
                f"needs {request.max_delay_ms:g} ms at most; the fastest path with room "
                f"{within} takes {delay[fastest].sum():.4g}"
            )
    if view.network.hybrid and view.cheapest(request, paths.weight) is None:
        return f"no path {between} that would serve can be steered, because of IP-only nodes"
    return f"{request.algorithm} found no route {between} {within}"


def _connects(request: FlowRequest, view: NetworkView, links: Mask, limit: int) -> bool:
    cost = np.where(links, view.paths.weight, np.inf)
    return cheapest_path(view.paths, *view.ends(request), cost, limit) is not None


def _demands(request: FlowRequest, view: NetworkView, limit: int) -> str:
    """What the request asks of a path's links. If one demand alone leaves no path, just that."""
    demands = {}
    if request.exclude:
        demands[f"avoids {', '.join(request.exclude)}"] = replace(request, symmetric=False)
    if request.symmetric:
        demands["runs both ways"] = replace(request, exclude=())
    for words, alone in demands.items():
        if not _connects(alone, view, view.permitted(alone), limit):
            return words
    return " and ".join(demands)


def _malformed(request: FlowRequest, routes: Sequence[Route], view: NetworkView) -> str | None:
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

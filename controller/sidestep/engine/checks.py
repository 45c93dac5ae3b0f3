"""The check of every algorithm's answer, so that a faulty one cannot corrupt the network."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.view import SLACK, NetworkView, segment_limit
from sidestep.engine.load import footprint
from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.wording import counted
from sidestep.segments.search import cheapest_path, minimax_path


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
    flow = Flow(request, "active", rebuilt)
    if view.admission and (shortage := lack_of_room(flow, view)):
        return rejected(request, shortage)
    return flow


def rejected(request: FlowRequest, reason: str) -> Flow:
    return Flow(request, "rejected", reason=reason)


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
    permitted = view.permitted(request)
    free = np.minimum(view.free, view.free[paths.opposite]) if request.symmetric else view.free
    widest = minimax_path(paths, *ends, np.where(permitted, free.max() - free, np.inf), limit)
    if widest is None:
        demand = f"avoids {', '.join(request.exclude)}" if request.exclude else "runs both ways"
        return f"no path {between} {within} {demand}"
    bottleneck = min(widest, key=free.item)
    if view.admission and free[bottleneck] * SLACK < request.rate_mbps:
        return (
            f"needs {request.rate_mbps:g} Mb/s; the widest path {within} has "
            f"{free[bottleneck]:.4g} ({view.network.links[bottleneck].id})"
        )
    if request.max_delay_ms is not None:
        delay = np.where(view.usable(request), view.delay_ms, np.inf)
        fastest = cheapest_path(paths, *ends, delay, limit)
        if fastest and delay[fastest].sum() > request.max_delay_ms:
            return (
                f"needs {request.max_delay_ms:g} ms at most; the fastest path with room "
                f"{within} takes {delay[fastest].sum():.4g}"
            )
    return f"{request.algorithm} found no route {between} {within}"


def _malformed(request: FlowRequest, routes: Sequence[Route], view: NetworkView) -> str | None:
    if not isinstance(routes, Sequence) or not all(isinstance(way, Route) for way in routes):
        return "it is not a Route, a list of them, a Refusal or None"
    shares = [route.share for route in routes]
    if not (all(share > 0 for share in shares) and math.isclose(sum(shares), 1.0, abs_tol=1e-6)):
        return f"the shares {shares} must be positive and add up to 1"
    network = view.network
    for route in routes:
        for link_id in route.links:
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

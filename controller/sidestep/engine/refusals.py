"""The explanation of a refusal: which constraint leaves a request without a route."""

from dataclasses import replace

import numpy as np

from sidestep.algorithms.view import SLACK, NetworkView, segment_limit
from sidestep.model import FlowRequest
from sidestep.model.wording import counted
from sidestep.segments.hybrid import passable_links
from sidestep.segments.search import cheapest_path, minimax_path
from sidestep.segments.shortest_paths import Mask

_DEMANDS = {
    "exclude": "avoids {}",
    "require_tags": "has {} on every link",
    "avoid_tags": "avoids links tagged {}",
    "symmetric": "runs both ways",
}


def no_path(request: FlowRequest) -> str:
    return f"there is no path from {request.source} to {request.destination}"


def explain_refusal(request: FlowRequest, view: NetworkView) -> str:
    """Find the constraint that leaves a request without a route."""
    paths, ends, limit = view.paths, view.ends(request), segment_limit(request)
    between = f"from {request.source} to {request.destination}"
    within = f"within {counted(limit, 'segment')}"
    if not paths.between(*ends):
        return no_path(request)
    open_links = view.permitted(request)
    if not open_links.all() and not _connects(request, view, open_links, limit):
        if _connects(request, view, open_links, paths.size):
            return f"no path {between} {within} {demands_on_links(request, view, limit)}"
        demands = demands_on_links(request, view, paths.size)
        return f"no path {between} {within} {demands}; more segments would not help"
    if request.via and not view.cheapest(request, paths.weight):
        return _explain_via(request, view, f"no loop-free path {between}", within)
    if view.network.hybrid:
        open_links = open_links & passable_links(paths, *ends, request.symmetric)
    free = np.minimum(view.free, view.free[paths.opposite]) if request.symmetric else view.free
    widest = minimax_path(paths, *ends, np.where(open_links, free.max() - free, np.inf), limit)
    unbounded = replace(request, max_delay_ms=None)
    if widest is None or (view.network.hybrid and view.shortest(unbounded) is None):
        which = f"that {demands_on_links(request, view, limit)} " * bool(
            request.closes_links or request.symmetric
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


def _explain_via(request: FlowRequest, view: NetworkView, no_path: str, within: str) -> str:
    words = f"passes {', then '.join(request.via)}"
    any_time = replace(request, max_delay_ms=None)
    if view.cheapest(any_time, view.paths.weight):
        return f"{no_path} that {words} with room takes at most {request.max_delay_ms:g} ms"
    if view.shortest(any_time):
        return f"{no_path} that {words} has room for {request.rate_mbps:g} Mb/s"
    return f"{no_path} {within} {words}"


def _connects(request: FlowRequest, view: NetworkView, links: Mask, limit: int) -> bool:
    cost = np.where(links, view.paths.weight, np.inf)
    return cheapest_path(view.paths, *view.ends(request), cost, limit) is not None


def demands_on_links(request: FlowRequest, view: NetworkView, limit: int) -> str:
    """What the request asks of a path's links. If one demand alone leaves no path, just that."""
    free = replace(request, exclude=(), require_tags=(), avoid_tags=(), symmetric=False)
    demands = {}
    for field, words in _DEMANDS.items():
        if value := getattr(request, field):
            listed = "" if value is True else ", ".join(value)
            demands[words.format(listed)] = replace(free, **{field: value})
    for words, alone in demands.items():
        if not _connects(alone, view, view.permitted(alone), limit):
            return words
    return " and ".join(demands)

"""The explanation of a refusal on routers, where SIDs and label depth limit the choice too."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from sidestep.algorithms.lists import ListView, may_spread
from sidestep.algorithms.view import NetworkView, segment_limit
from sidestep.engine.load import shares_by_link
from sidestep.engine.refusals import demands_on_links, explain_refusal
from sidestep.model import Flow, FlowRequest
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.model.wording import counted
from sidestep.segments.encoding import lacking_sid
from sidestep.segments.shortest_paths import Floats, ShortestPaths
from sidestep.segments.spread import spread

_STEP = 1e-6
"""How much better than the best so far the next search has to do, in proportion."""


class RoutedRefusal:
    """Drops the request's demands, and takes them up one by one until no route is left.

    `spreads` says whether its algorithm chooses among segment lists, or else among single paths.
    """

    def __init__(self, request: FlowRequest, view: NetworkView, spreads: bool) -> None:
        self._request, self._view = request, view
        self._spreads = (spreads or not request.can_divert) and may_spread(request, view)
        self._kind = "segment list" if self._spreads else "single path"
        self._between = f"from {request.source} to {request.destination}"
        self._within = f"within {counted(segment_limit(request), 'segment')}"

    def reason(self) -> str:
        """The first demand that leaves no route: on links and segments, room, or delay."""
        request, weight = self._request, self._view.paths.weight
        any_time = replace(request, max_delay_ms=None)
        any_size = replace(any_time, rate_mbps=0.0)
        if not (any_way := self._find(any_size, weight)):
            return self._no_way(any_size)
        if not (roomy := self._find(any_time, weight)):
            return self._no_room(any_way) + self._routers_part(any_time)
        if not self._find(request, weight):
            return self._too_slow(roomy) + self._routers_part(request)
        return f"{request.algorithm} found no route {self._between} {self._within}"

    def _no_way(self, request: FlowRequest) -> str:
        """For a request that has no route even in an empty network."""
        view = self._view
        longer = replace(request, max_segments=MOST_SEGMENTS)
        if not self._with_every_sid().shortest(longer):
            return explain_refusal(request, replace(self._with_every_sid(), admission=False))
        wishes = [f"passes {', then '.join(request.via)}"] * bool(request.via)
        if request.closes_links or request.symmetric:
            wishes.append(demands_on_links(request, view, segment_limit(request)))
        does = " and ".join(wishes) or "gets there"
        return f"no {self._kind} {self._between} {self._within} {does}{self._routers_part(request)}"

    def _no_room(self, found: Flow) -> str:
        """Names the widest route's bottleneck. `found` is any route, with room or not."""
        view = self._view

        def width(flow: Flow) -> tuple[float, int]:
            shares = shares_by_link(view.paths, flow)
            return min((view.free.item(link) / share, link) for link, share in shares.items())

        def wider(flow: Flow) -> FlowRequest:
            least = _STEP * view.capacity.min()
            return replace(flow.request, rate_mbps=width(flow)[0] * (1 + _STEP) + least)

        mbps, link = width(self._best(found, wider, 1 / (view.free + _STEP * view.capacity)))
        return (
            f"needs {self._request.rate_mbps:g} Mb/s; the widest {self._kind} {self._within} has "
            f"room for {mbps:.4g} ({view.paths.link_ids[link]})"
        )

    def _too_slow(self, found: Flow) -> str:
        """Names the fastest route's delay. `found` is any route with room."""
        view = self._view

        def delay(flow: Flow) -> float:
            return float(max(view.delay_ms[view.positions(x)].sum() for x in flow.routes))

        def faster(flow: Flow) -> FlowRequest:
            return replace(flow.request, max_delay_ms=delay(flow) * (1 - _STEP))

        return (
            f"needs {self._request.max_delay_ms:g} ms at most; the fastest {self._kind} with room "
            f"{self._within} takes {delay(self._best(found, faster, view.delay_ms)):.4g}"
        )

    def _routers_part(self, request: FlowRequest) -> str:
        """A further clause, if a deeper label stack or a missing SID would give it a route."""
        paths, limit = self._view.paths, segment_limit(request)
        longer = replace(request, max_segments=MOST_SEGMENTS)
        if self._find(longer, paths.weight):
            is_depth = paths.network.node(request.source).msd == limit
            return f"; {request.source} can push only {counted(limit, 'label')}" * is_depth
        route = self._with_every_sid().cheapest(longer, paths.weight)
        if not route or (bare := lacking_sid(paths, paths.positions(route.links))) is None:
            return ""
        clause, far_end = f"; {paths.link_ids[bare]} has no adjacency SID", paths.heads[bare]
        if paths.has_node_sid[far_end]:
            return clause
        return f"{clause}, and {paths.node_names[far_end]} no node SID"

    def _best(self, flow: Flow, better: Callable[[Flow], FlowRequest], cost: Floats) -> Flow:
        """Ask for `better` than what was found, until nothing is."""
        while (found := self._find(better(flow), cost)) and found.routes != flow.routes:
            flow = found
        return flow

    def _find(self, request: FlowRequest, cost: Floats) -> Flow | None:
        """The cheapest route of the kind that the algorithm chooses among."""
        view = self._view if request.rate_mbps else replace(self._view, admission=False)
        if not self._spreads:
            route = view.cheapest(request, cost)
            return Flow(request, "active", (route,)) if route else None
        route = ListView(view, ecmp=True).cheapest(request, lambda links, x: cost[links] * x)
        if not route:
            return None
        return Flow(request, "active", spread(view.paths, request.source, route.segments))

    def _with_every_sid(self) -> NetworkView:
        """The same network as switches, which can be steered along any path."""
        return replace(self._view, paths=_of_switches(self._view.paths))


@lru_cache(maxsize=1)
def _of_switches(paths: ShortestPaths) -> ShortestPaths:
    return ShortestPaths(replace(paths.network, routed=False))

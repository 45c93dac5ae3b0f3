"""What an algorithm may know about the network, and the searches that most of them need."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sidestep.model import Flow, FlowRequest, Link, Network, Route
from sidestep.model.constraints import passes
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.segments.encoding import lacking_sid, route_along
from sidestep.segments.hybrid import labelled_stretch, passable_links
from sidestep.segments.search import DelayBound, cheapest_path
from sidestep.segments.shortest_paths import NO_LINK, Floats, Mask, ShortestPaths
from sidestep.segments.simple_paths import simple_paths
from sidestep.segments.waypoints import paths_via

SLACK = 1 + 1e-10
"""Ten tenths of a link must fit on it, whatever the rounding."""

_PATHS_TRIED_PER_CANDIDATE = 10
_CANDIDATES_SOUGHT = 30
"""Where a search cannot heed every constraint, so that its answers have to be sifted."""


@dataclass(frozen=True, slots=True)
class NetworkView:
    """A read-only picture of the network, which the engine makes and hands to an algorithm.

    Arrays have one entry for each link of `network.links`.

    Attributes:
        network: The switches, and the links that work now.
        capacity, load, free: Arrays of Mb/s.
        utilization: An array of load over capacity.
        delay_ms: An array of propagation delays, or of what probes measured if `live`.
        flows: The admitted flows, by id.
        now: Seconds since the start.
        random: A NumPy generator that the seed fixes.
        admission: Whether a request has to fit. A plan may overload links.
        live: Whether the switches are real.

    Example:
        >>> from sidestep import Algorithm, FlowRequest, load_topology, simulate
        >>> class Coolest(Algorithm):
        ...     def route(self, request, view):
        ...         return min(view.candidates(request), key=view.peak, default=None)
        >>> result = simulate(load_topology("diamond"), [FlowRequest("A", "D", 4)] * 2, Coolest)
        >>> [flow.routes[0].path for flow in result.flows]
        [('A', 'B', 'D'), ('A', 'C', 'D')]
    """

    paths: ShortestPaths
    load: Floats
    """Mb/s in use: each flow once, plus traffic that belongs to no flow."""
    delay_ms: Floats
    """Propagation delay, or what probes measured if `live`."""
    flows: Mapping[str, Flow]
    now: float
    random: np.random.Generator
    admission: bool = True
    """Whether a request has to fit. A plan may overload links."""
    live: bool = False
    loss: Floats | None = None
    """The part of its packets that each link drops, only where queues are simulated through time.

    `delay_ms` then includes the wait in them.
    """

    @property
    def network(self) -> Network:
        return self.paths.network

    @property
    def capacity(self) -> Floats:
        return self.paths.capacity

    @property
    def utilization(self) -> Floats:
        return self.load / self.capacity

    @property
    def free(self) -> Floats:
        return np.maximum(self.capacity - self.load, 0.0)

    def ends(self, request: FlowRequest) -> tuple[int, int]:
        """The positions of the request's source and destination in `network.nodes`."""
        index = self.paths.network.node_index
        return index[request.source], index[request.destination]

    def positions(self, route: Route) -> list[int]:
        """Where the route's links are in the arrays."""
        return self.paths.positions(route.links)

    def along(self, links: Sequence[int], share: float = 1.0) -> Route:
        """The route that crosses the links at these positions."""
        return route_along(self.paths, links, share)

    def peak(self, route: Route, added_mbps: float = 0.0) -> float:
        """The highest utilisation on the route once `added_mbps` joins it."""
        links = self.positions(route)
        return float(((self.load[links] + added_mbps) / self.capacity[links]).max())

    def permitted(self, request: FlowRequest) -> Mask:
        """The links that its exclusions and tags allow, and that run both ways if they must."""
        paths, network = self.paths, self.network
        permitted = np.ones(len(paths.tail), dtype=bool)
        for name in request.exclude:
            if name in network.link_index:
                permitted[network.link_index[name]] = False
            if name in network.node_index:
                node = network.node_index[name]
                permitted &= (paths.tail != node) & (paths.head != node)
        for tag in request.require_tags:
            permitted &= self._tagged(tag)
        for tag in request.avoid_tags:
            permitted &= ~self._tagged(tag)
        return self._both_ways(request, permitted)

    def usable(self, request: FlowRequest) -> Mask:
        """The permitted links that have room for the whole request."""
        if not self.admission:
            return self.permitted(request)
        roomy = self.load + request.rate_mbps <= self.paths.capacity * SLACK
        if not (request.closes_links or request.symmetric):
            return roomy
        return self.permitted(request) & self._both_ways(request, roomy)

    def objection(self, request: FlowRequest, route: Route) -> str | None:
        """Which of the request's constraints the route breaks, if any. Room is not one of them."""
        if len(route.segments) > segment_limit(request):
            return f"needs {len(route.segments)} segments and the limit is {segment_limit(request)}"
        if (
            not route.segments
            and (bare := lacking_sid(self.paths, self.positions(route))) is not None
        ):
            return f"has no segment list, because {self.paths.link_ids[bare]} has no adjacency SID"
        hybrid = self.paths.network.hybrid
        if request.via and not passes(route, request.via):
            return f"does not pass {', then '.join(request.via)}"
        closes_links = request.closes_links or request.symmetric
        if not (closes_links or request.max_delay_ms or hybrid):
            return None
        links = self.positions(route)
        if closes_links:
            for link in np.array(links)[~self.permitted(request)[links]]:
                return f"may not use {self.network.links[link].id}"
        if request.max_delay_ms is not None:
            delay = self.delay_ms[links].sum()
            if delay > delay_limit(request):
                return f"takes {delay:.4g} ms and the bound is {request.max_delay_ms:g}"
        if hybrid:
            back = [self.paths.opposite[links[::-1]].tolist()] if request.symmetric else []
            if any(labelled_stretch(self.paths, way) is None for way in [links, *back]):
                return "cannot be steered, because of IP-only nodes"
        return None

    def shortest(self, request: FlowRequest) -> Route | None:
        """The path of least weight that meets the request's constraints, with room or not."""
        links = self.paths.between(*self.ends(request))
        if links and not self.objection(request, route := self.along(links)):
            return route
        return self._search(request, self.paths.weight, self.permitted(request))

    def cheapest(
        self, request: FlowRequest, cost: Floats | Callable[[Link], float]
    ) -> Route | None:
        """The route of least total cost that has room and meets the request's constraints.

        Costs must not be negative. Ties go to fewer segments. The answer is exact unless some
        nodes are IP-only, where it may be only the best of the shortest candidates.
        """
        if callable(cost):
            cost = np.array([cost(link) for link in self.network.links], dtype=float)
        if request.symmetric:
            cost = cost + cost[self.paths.opposite]
        return self._search(request, cost, self.usable(request))

    def candidates(self, request: FlowRequest, count: int = 8) -> list[Route]:
        """Up to `count` routes that have room and meet the constraints, lightest first."""
        routes = list(islice(self._routes(request, self.usable(request), count), count))
        if count and not routes and self.paths.routed:  # Few paths may have a short enough list.
            return list(filter(None, [self.cheapest(request, self.paths.weight)]))
        return routes

    def _search(self, request: FlowRequest, cost: Floats, open_links: Mask) -> Route | None:
        """The cheapest route over `open_links` that meets the request's other constraints."""
        if np.count_nonzero(cost >= 0) < cost.size:  # A third of the time of `all`.
            raise ValueError("link costs must be numbers of zero or more")
        paths, (source, target) = self.paths, self.ends(request)
        if paths.network.hybrid:
            open_links = open_links & passable_links(paths, source, target, request.symmetric)
        cost = np.where(open_links, cost, np.inf)
        if request.via:
            return next(iter(self._routes_via(request, cost, _CANDIDATES_SOUGHT)), None)
        limits = segment_limit(request), delay_bound(request, self)
        links = cheapest_path(paths, source, target, cost, *limits)
        if links is None:
            return None
        route = route_along(paths, links)
        if paths.routed and self.objection(request, route):  # A loop was cut where there is no SID.
            return next(iter(self._routes_via(request, cost, _CANDIDATES_SOUGHT)), None)
        if paths.network.hybrid and self.objection(request, route):
            steerable = self._routes(request, np.isfinite(cost), _CANDIDATES_SOUGHT)
            return min(steerable, key=lambda way: cost[self.positions(way)].sum(), default=None)
        return route

    def _routes(self, request: FlowRequest, open_links: Mask, count: int) -> Iterable[Route]:
        """Routes over `open_links`, lightest first. It looks far enough for about `count`."""
        if request.via:
            return self._routes_via(request, np.where(open_links, self.paths.weight, np.inf), count)
        closed = frozenset(np.flatnonzero(~open_links).tolist())
        found = simple_paths(self.paths, *self.ends(request), closed)
        routes = map(self.along, islice(found, count * _PATHS_TRIED_PER_CANDIDATE))
        return (route for route in routes if not self.objection(request, route))

    def _routes_via(self, request: FlowRequest, cost: Floats, count: int) -> Iterable[Route]:
        limits = segment_limit(request), delay_bound(request, self)
        found = paths_via(self.paths, self.ends(request), request.via, cost, *limits)
        routes = map(self.along, islice(found, count * _PATHS_TRIED_PER_CANDIDATE))
        return (route for route in routes if not self.objection(request, route))

    def _tagged(self, tag: str) -> Mask:
        tagged = np.zeros(len(self.paths.tail), dtype=bool)
        tagged[self.paths.positions(self.network.tagged.get(tag, ()))] = True
        return tagged

    def _both_ways(self, request: FlowRequest, links: Mask) -> Mask:
        """For a symmetric request, those of the links whose way back is among them too."""
        if not request.symmetric:
            return links
        opposite = self.paths.opposite
        both: Mask = links & links[opposite] & (opposite != NO_LINK)
        return both


def idle_view(network: Network | ShortestPaths, seed: int = 0) -> NetworkView:
    """The network with nothing on it, as a plan finds it."""
    paths = ShortestPaths(network) if isinstance(network, Network) else network
    idle, random = np.zeros(len(paths.tail)), np.random.default_rng(seed)
    return NetworkView(paths, idle, paths.delay, {}, 0.0, random, admission=False)


def segment_limit(request: FlowRequest) -> int:
    return request.max_segments or DEFAULT_MAX_SEGMENTS


def delay_bound(request: FlowRequest, view: NetworkView) -> DelayBound | None:
    """The request's bound as the searches take it, if it has one."""
    return DelayBound(view.delay_ms, delay_limit(request)) if request.max_delay_ms else None


def delay_limit(request: FlowRequest) -> float:
    """The most ms that a path may take, with room for rounding. Infinite without a bound."""
    return (request.max_delay_ms or np.inf) * SLACK

"""Routes as segment lists: which lists a request may take, on single paths or under ECMP."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.algorithms.view import SLACK, NetworkView, delay_bound, delay_limit, segment_limit
from sidestep.model import FlowRequest, Route, Segment
from sidestep.segments.encoding import route_along, shortest_route
from sidestep.segments.list_search import cheapest_list
from sidestep.segments.search import without_loops
from sidestep.segments.share_costs import ShareCost
from sidestep.segments.shortest_paths import Floats, Ints
from sidestep.segments.table import MOST_PLANNED_NODES, segment_table

CANNOT_SPLIT = "this network cannot split a flow: its routers take one segment list for each"


class ListView:
    """What `NetworkView` offers for routes, for segment lists given as rows of `table`.

    Under ECMP a constraint must hold on every path that a list spreads over.
    """

    def __init__(self, view: NetworkView, ecmp: bool) -> None:
        self.view = view
        self.table = segment_table(view.paths, ecmp)

    def direct(self, source: int, target: int) -> Route:
        """The route of one node segment between two connected nodes."""
        if self.table.ecmp:
            return self.table.direct_routes[target]
        return shortest_route(self.view.paths, source, target)

    def route(self, rows: Sequence[int], *, as_given: bool = False) -> Route:
        """On a single path it has no loop and the fewest segments, unless they stay `as_given`."""
        table = self.table
        if len(rows) == 1 and rows[0] < table.pairs:
            return self.direct(*divmod(rows[0], table.paths.size))
        if table.ecmp:
            return Route((), (), table.segments(rows))
        route = route_along(table.paths, without_loops(table.paths, table.links(rows)))
        return replace(route, segments=table.segments(rows)) if as_given else route

    def rows(self, request: FlowRequest, segments: Sequence[Segment]) -> list[int] | None:
        """The list's rows, if it leads from the request's source to its destination."""
        paths, network = self.view.paths, self.view.network
        nodes, links = network.node_index, network.link_index
        here, rows = nodes[request.source], []
        for segment in segments:
            if segment.link is None and segment.node in nodes:
                there = nodes[segment.node]
                if paths.distance.item(here, there) == np.inf:
                    return None
                rows.append(here * paths.size + there)
            elif segment.node is None and segment.link in links:
                if paths.tails[links[segment.link]] != here:
                    return None
                there = paths.heads[links[segment.link]]
                rows.append(self.table.pairs + links[segment.link])
            else:
                return None
            here = there
        return rows if rows and here == nodes[request.destination] else None

    def objection(self, request: FlowRequest, rows: Sequence[int]) -> str | None:
        """Which of the request's constraints the segment list breaks, if any."""
        view = self.view
        if len(rows) > segment_limit(request):
            return f"needs {len(rows)} segments and the limit is {segment_limit(request)}"
        if view.paths.routed and self.table.unusable[list(rows)].any():
            return "has a segment without a SID"
        if not self.table.ecmp:
            links = self.table.links(rows)
            if not links or without_loops(view.paths, links) != links:
                return "visits a node twice"
            return view.objection(request, view.along(links))
        if request.closes_links:
            permitted = view.permitted(request)
            for link in (x for row in rows for x in self.table.spread(row) if not permitted[x]):
                return f"may not use {view.paths.link_ids[link]}"
        if request.max_delay_ms is not None:
            delay = self._delay_ms[rows].sum()
            if delay > delay_limit(request):
                return f"takes up to {delay:.4g} ms and the bound is {request.max_delay_ms:g}"
        if view.network.hybrid and (len(rows) > 1 or rows[0] >= self.table.pairs):
            crossed = [link for row in rows for link in self.table.spread(row)]
            if not view.paths.labelled[crossed].all():
                return "cannot be steered, because of IP-only nodes"
        return None

    def shortest(self, request: FlowRequest) -> list[int] | None:
        """The plain shortest paths, or else the nearest list that meets the constraints."""
        view, table, paths = self.view, self.table, self.view.paths
        source, target = view.ends(request)
        if not 0 < paths.distance.item(source, target) < np.inf:
            return None
        if not table.ecmp:
            route = view.shortest(request)
            return table.rows(source, route.segments) if route else None
        direct = [source * paths.size + target]
        if not self.objection(request, direct):
            return direct
        weight = np.concatenate([paths.distance.ravel(), paths.weight])
        closed = table.crossing(~(view.permitted(request) & paths.labelled))
        for measure in (weight, self._delay_ms):
            cost = np.where(closed, np.inf, measure) + table.unusable
            rows = table.cheapest(source, target, cost, segment_limit(request))
            if rows and not self.objection(request, rows):
                return rows
        return None

    def cheapest(
        self, request: FlowRequest, cost: ShareCost, *, adjacency: bool = True
    ) -> Route | None:
        """Under ECMP, the list of least cost that has room and meets the request's constraints."""
        view = self.view
        room = view.capacity * SLACK - view.load
        if not (view.admission and request.rate_mbps):
            room[:] = np.inf
        if request.closes_links:
            room[~view.permitted(request)] = -np.inf

        def if_it_fits(links: Ints, shares: Floats) -> Floats:
            return np.where(shares * request.rate_mbps <= room[links], cost(links, shares), np.inf)

        limits = segment_limit(request), delay_bound(request, view)
        priced = cost if request.rate_mbps <= room.item(room.argmin()) else if_it_fits
        rows = cheapest_list(self.table, view.ends(request), priced, *limits, adjacency=adjacency)
        return self.route(rows) if rows else None

    def kept(self, request: FlowRequest, route: Route) -> list[int] | None:
        """The rows on which a request stays on an earlier route, if its constraints allow that.

        Where a list now yields another path, the path counts as long as its links are there.
        """
        view, rows = self.view, self.rows(request, route.segments)
        if not self.table.ecmp and route.links and view.network.link_index.keys() >= {*route.links}:
            links = view.positions(route)
            if not rows or self.table.links(rows) != links:
                rows = self.rows(request, view.along(links).segments) or rows
        return rows if rows and not self.objection(request, rows) else None

    @property
    def _delay_ms(self) -> Floats:
        """For each row, the delay of its slowest path."""
        return self.table.longest(self.view.delay_ms)


def may_spread(request: FlowRequest, view: NetworkView) -> bool:
    """Whether the network is one of routers, and nothing in the request calls for a single path."""
    has_table = view.paths.routed and view.paths.size <= MOST_PLANNED_NODES
    return has_table and not (request.via or request.routes or request.symmetric)


def plain_route(request: FlowRequest, view: NetworkView) -> Route | None:
    """What plain routing does, or the nearest to it that meets the request's constraints."""
    if not may_spread(request, view):
        return view.shortest(request)
    lists = ListView(view, ecmp=True)
    return lists.route(rows) if (rows := lists.shortest(request)) else None

"""What becomes of a flow's segment list on routers, when the list or the topology is news."""

from dataclasses import replace

from sidestep.algorithms.lists import may_spread
from sidestep.algorithms.view import NetworkView, idle_view
from sidestep.engine.algorithm_pool import AlgorithmPool
from sidestep.engine.checks import lack_of_room
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.routed import routes_of_list, same_list, undelegated_flow, within_label_depth
from sidestep.engine.survival import surviving_routes
from sidestep.model import Flow, Segment
from sidestep.segments.shortest_paths import ShortestPaths


class ListKeeper:
    """Keeps flows on their lists where it may, since a new list is a new policy on a router."""

    def __init__(self, table: FlowTable, algorithms: AlgorithmPool, admission: bool) -> None:
        self._table, self._algorithms, self._admission = table, algorithms, admission

    def switch(self, paths: ShortestPaths) -> None:
        """Move the table to another network. A flow that can keep nothing is down."""
        table, view, unsettled = self._table, idle_view(paths), []
        for flow in [table.flows[name] for name in table.by_priority(table.flows)]:
            if flow.routes and not self._is_untouched(flow, view):
                unsettled.append(flow)
        table.switch(paths, dict.fromkeys([flow.id for flow in unsettled], ()))
        # Those that keep their links have the first claim to the room on them.
        unsettled.sort(key=lambda x: not (x.request.segments or self._keeps_links(x, view)))
        for flow in unsettled:
            table.put(self.kept(flow, view) or Flow(flow.request, "down"))

    def kept(self, flow: Flow, view: NetworkView) -> Flow | None:
        """A flow of an earlier time, on its list or else on its one path. None if on neither."""
        if flow.request.segments:
            return undelegated_flow(flow.request, view.paths)
        flow = replace(flow, request=within_label_depth(flow.request, view.network))
        if not flow.routes:
            return None
        if routes := same_list(flow, view):
            return replace(flow, routes=routes)
        segments = flow.routes[0].segments
        if self._follows_list(flow, view) and (anew := self.on_list(flow, segments, view)):
            return anew
        return replace(flow, routes=routes) if (routes := surviving_routes(flow, view)) else None

    def on_list(self, flow: Flow, segments: tuple[Segment, ...], view: NetworkView) -> Flow | None:
        """The flow on a list that routers already follow, if its constraints and the room allow.

        Only reservations count, since what else the counters show may be its own traffic.
        """
        table, request = self._table, flow.request
        flow = replace(flow, routes=routes_of_list(request, segments, view))
        with table.lifted({flow.id} & table.flows.keys()):
            booked = replace(view, load=table.load.reserved.copy())
        needs_room = self._admission and not self._algorithms.named(request.algorithm).overbooks()
        return flow if flow.routes and not (needs_room and lack_of_room(flow, booked)) else None

    def _is_untouched(self, flow: Flow, view: NetworkView) -> bool:
        """Whether nothing about the flow differs in the new network."""
        request = flow.request
        if request.segments:
            return undelegated_flow(request, view.paths) == flow
        if request.source == request.destination:
            return request.source in view.network.node_index
        fits = within_label_depth(request, view.network) is request and not request.symmetric
        return fits and same_list(flow, view) == flow.routes

    def _keeps_links(self, flow: Flow, view: NetworkView) -> bool:
        return not self._follows_list(flow, view) or bool(same_list(flow, view))

    def _follows_list(self, flow: Flow, view: NetworkView) -> bool:
        """A flow on plain routing does so even while that has a single path."""
        request = flow.request
        if len(flow.routes) > 1:
            return True
        is_plain = flow.routes[0].segments == (Segment(node=request.destination),)
        is_free = not request.can_divert or self._algorithms.named(request.algorithm).supports_ecmp
        return is_plain and is_free and may_spread(request, view)

"""The table of admitted flows, with the load and the indexes that follow from it."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from sidestep.engine.load import LinkLoad, given_up
from sidestep.engine.route_index import RouteIndex
from sidestep.model import Flow, Route
from sidestep.segments.shortest_paths import Floats, ShortestPaths


class FlowTable:
    """The flows that are active or down, in order of admission. It decides and checks nothing."""

    def __init__(self, paths: ShortestPaths) -> None:
        self.paths = paths
        self.flows: dict[str, Flow] = {}
        self.measured_mbps: dict[str, float] = {}
        self.load = LinkLoad(paths)
        self.index = RouteIndex()
        self.down: set[str] = set()
        self.pinned: set[str] = set()
        self.elastic: dict[str, dict[str, None]] = defaultdict(dict)
        """The ids of the flows that have a grant, by algorithm."""
        self.groups: dict[str, tuple[str, ...]] = {}
        """The ids of the flows that have routes, by disjoint group."""
        self._rank: dict[str, int] = {}
        self._admitted = 0
        self._before: dict[str, Flow | None] = {}
        self._undoable: dict[str, Flow] = {}
        self._held: Floats | None = None

    def put(self, flow: Flow) -> None:
        """Keep a flow in place of any with its id."""
        name = flow.request.id
        self._retire(name)
        if name not in self.flows:
            self._rank[name] = self._admitted = self._admitted + 1
        self.flows[name] = flow
        if flow.routes:
            self.load.add(flow, self.measured_mbps.get(name, 0.0))
            self.index.add(flow)
            if group := flow.request.disjoint_group:
                self.groups[group] = (*self.groups.get(group, ()), name)
        if flow.status == "down":
            self.down.add(name)
        if not flow.request.can_divert:
            self.pinned.add(name)
        if flow.granted_mbps is not None:
            self.elastic[flow.request.algorithm or ""][name] = None

    def discard(self, flow_id: str) -> None:
        """Remove the flow with this id, if there is one."""
        self._retire(flow_id)
        self.flows.pop(flow_id, None)
        self._rank.pop(flow_id, None)

    def in_order(self, flow_ids: Iterable[str]) -> list[str]:
        """The ids in order of admission."""
        return sorted(flow_ids, key=self._rank.__getitem__)

    def by_priority(self, flow_ids: Iterable[str]) -> list[str]:
        """The highest first, and among equals in order of admission."""
        return sorted(self.in_order(flow_ids), key=lambda name: self.flows[name].request.priority)

    def flows_on(self, link_id: str) -> set[str]:
        """The flows that load a link, among them the symmetric ones that come back over it."""
        facing = self.index.flows_on(self.paths.network.opposite.get(link_id, ""))
        return self.index.flows_on(link_id) | {x for x in facing if self.flows[x].request.symmetric}

    def measure(self, flow_id: str, mbps: float) -> None:
        """Take what a flow was seen to send."""
        if flow := self.flows.get(flow_id):
            self.load.remove(flow, self.measured_mbps.get(flow_id, 0.0))
            self.load.add(flow, mbps)
            self.measured_mbps[flow_id] = mbps

    def taken_mbps(self) -> Floats:
        """Each link's load, and the room that is held in case a change is undone."""
        if not self._undoable:
            return self.load.total
        if self._held is None:
            changes = [(old, self.flows[name]) for name, old in self._undoable.items()]
            self._held = given_up(self.paths, changes)
        return self.load.total + self._held

    @contextmanager
    def undoable(self, flow_id: str) -> Iterator[Flow]:
        """The flow as it is now. Meanwhile `taken_mbps` holds the room that it gives up."""
        self._undoable[flow_id] = self.flows[flow_id]
        try:
            yield self.flows[flow_id]
        finally:
            del self._undoable[flow_id]
            self._held = None

    @contextmanager
    def lifted(self, flow_ids: Iterable[str]) -> Iterator[None]:
        """Take some flows' load off the links for a moment."""
        lifted = [(self.flows[name], self.measured_mbps.get(name, 0.0)) for name in flow_ids]
        for flow, rate in lifted:
            self.load.remove(flow, rate)
        yield
        for flow, rate in lifted:
            self.load.add(flow, rate)

    def switch(self, paths: ShortestPaths, routes: Mapping[str, tuple[Route, ...]]) -> None:
        """Move to another network. `routes` has the flows that differ there; one with none is down.

        A flow that keeps routes must keep their links.
        """
        load, two_way = self.load.successor(paths), []
        for name in self.in_order(routes):
            old = self.flows[name]
            if routes[name]:
                new = Flow(old.request, old.status, routes[name], old.reason, old.granted_mbps)
                if not old.request.symmetric:
                    self._before.setdefault(name, old)
                    self.flows[name] = new
                    continue
                two_way.append(new)  # Its links may have other ways back now.
            self.put(Flow(old.request, "down"))
        load.take_flows_of(self.load)
        self.paths, self.load, self._held = paths, load, None
        for flow in two_way:
            self.put(flow)
        self.elastic = self._elastic_in_order()

    def take_changes(self) -> dict[str, Flow | None]:
        """The flows that differ since the last call, each with what it was then."""
        before, self._before = self._before, {}
        return {name: flow for name, flow in before.items() if self.flows.get(name) != flow}

    def copy(self) -> "FlowTable":
        """The same flows, with no changes to report and none to undo."""
        twin = copy.copy(self)
        twin.flows, twin.measured_mbps = self.flows.copy(), self.measured_mbps.copy()
        twin.load = self.load.successor(self.paths)
        twin.load.take_flows_of(self.load)
        twin.index, twin._rank = self.index.copy(), self._rank.copy()
        twin.down, twin.pinned = self.down.copy(), self.pinned.copy()
        twin.groups = self.groups.copy()
        twin.elastic = self._elastic_in_order()
        twin._before, twin._undoable, twin._held = {}, {}, None
        return twin

    def _elastic_in_order(self) -> dict[str, dict[str, None]]:
        """So that a copy and its original share out rates alike, to the last bit."""
        elastic: dict[str, dict[str, None]] = defaultdict(dict)
        for name in self.in_order(x for members in self.elastic.values() for x in members):
            elastic[self.flows[name].request.algorithm or ""][name] = None
        return elastic

    def _retire(self, flow_id: str) -> None:
        """Take a flow out of the load and the indexes, and remember it for `take_changes`."""
        flow = self.flows.get(flow_id)
        self._before.setdefault(flow_id, flow)
        if flow is None:
            return
        if flow.routes:
            self.load.remove(flow, self.measured_mbps.get(flow_id, 0.0))
            self.index.remove(flow)
            group = flow.request.disjoint_group
            if group and (others := [x for x in self.groups.pop(group) if x != flow_id]):
                self.groups[group] = tuple(others)
        self.down.discard(flow_id)
        self.pinned.discard(flow_id)
        if flow.granted_mbps is not None:
            del self.elastic[flow.request.algorithm or ""][flow_id]
        if flow_id in self._undoable:
            self._held = None

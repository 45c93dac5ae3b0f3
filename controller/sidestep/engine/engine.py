"""The engine: the one front door to a network's flows, simulated or live."""

import copy
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.view import NetworkView
from sidestep.engine.algorithm_pool import AlgorithmPool
from sidestep.engine.checks import rejected
from sidestep.engine.decision import flow_from
from sidestep.engine.disjoint import clashes
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.grants import granted_rates
from sidestep.engine.list_keeping import ListKeeper
from sidestep.engine.load import LinkLoad
from sidestep.engine.path_computation import PathComputation
from sidestep.engine.preemption import preempt, still_displaced
from sidestep.engine.relief import NarrowedLinks
from sidestep.engine.routed import undelegated_flow, within_label_depth
from sidestep.engine.survival import asks_no_more, surviving_routes
from sidestep.engine.topology_change import changed_routes
from sidestep.model import Flow, FlowRequest, InputError, Network, Segment
from sidestep.model.flow import (
    DEFAULT_MAX_SEGMENTS,
    LOWEST_PRIORITY,
    require_segment_limit,
    with_checked,
)
from sidestep.segments.shortest_paths import Floats, ShortestPaths

log = logging.getLogger(__name__)


class Engine:
    """The flows of one network, and the steps that admit, move and release them.

    It has no clock, no thread and no switch. Requests name nodes. `flows` holds those that are
    active or down; a rejected one leaves no trace. Without `admission`, a request that does not
    fit overloads its links instead.
    """

    def __init__(
        self,
        network: Network,
        algorithm: Algorithm,
        *,
        max_segments: int = DEFAULT_MAX_SEGMENTS,
        seed: int = 0,
        admission: bool = True,
        live: bool = False,
    ) -> None:
        require_segment_limit(max_segments)
        self.max_segments = max_segments
        self.admission = admission
        self.live = live
        self.explains = True
        """Whether to find out why a request has no route. That takes longer than routing it."""
        self.now = 0.0
        self.last_id = 0
        """The number in the last automatic id."""
        self._table = FlowTable(ShortestPaths(network))
        self._algorithms = AlgorithmPool(algorithm, seed)
        self.delay_ms: Floats = self.paths.delay
        self._measured_delays: Mapping[str, float] = {}
        self._narrowed = NarrowedLinks(self._table)

    @property
    def paths(self) -> ShortestPaths:
        return self._table.paths

    @property
    def network(self) -> Network:
        return self._table.paths.network

    @property
    def flows(self) -> Mapping[str, Flow]:
        return self._table.flows

    @property
    def load(self) -> LinkLoad:
        return self._table.load

    @property
    def measured_mbps(self) -> dict[str, float]:
        """What each flow was last seen to send, by id."""
        return self._table.measured_mbps

    @property
    def algorithm(self) -> Algorithm:
        return self._algorithms.default

    @property
    def has_grants(self) -> bool:
        """Whether any flow's rate is chosen by an elastic algorithm."""
        return any(self._table.elastic.values())

    def use(self, algorithm: Algorithm) -> None:
        """Make `algorithm` the default for requests from now on."""
        self._algorithms.use(algorithm)

    def algorithm_named(self, name: str | None) -> Algorithm:
        """The one instance that serves `name` in this engine, or the default for None."""
        return self._algorithms.named(name)

    def flows_on(self, link_id: str) -> list[str]:
        """The ids of the flows that load a link, in order of admission."""
        return self._table.in_order(self._table.flows_on(link_id))

    def down_flows(self) -> list[str]:
        """The ids of the flows that have no route, by priority and then in order of admission."""
        return self._table.by_priority(self._table.down)

    def peers(self, request: FlowRequest) -> list[Flow]:
        """The other flows of the request's disjoint group that have routes."""
        members = self._table.groups.get(request.disjoint_group or "", ())
        return [self.flows[name] for name in self._table.in_order(members) if name != request.id]

    def view(self, algorithm: Algorithm | None = None) -> NetworkView:
        """The network as an algorithm sees it now, with that algorithm's random numbers."""
        table = self._table
        return NetworkView(
            table.paths,
            table.taken_mbps(),
            self.delay_ms,
            MappingProxyType(table.flows),
            self.now,
            self._algorithms.random[(algorithm or self.algorithm).name],
            self.admission,
            self.live,
        )

    def peak(self) -> float:
        """The highest utilisation of any link."""
        return float((self.load.total / self.paths.capacity).max(initial=0.0))

    def advance(self, now: float) -> None:
        """Move the clock, and let the algorithms learn."""
        self.now = now
        for algorithm in self._algorithms:
            try:
                algorithm.observe(self.view(algorithm))
            except Exception as error:
                cause = failure_in(type(algorithm), error)
                log.warning("%s failed while observing the network: %s", algorithm.name, cause)

    def new_id(self) -> str:
        """The next automatic id that no flow has."""
        while True:
            self.last_id += 1
            if (name := f"f{self.last_id}") not in self.flows:
                return name

    def complete(self, request: FlowRequest) -> FlowRequest:
        """Fill in the defaults that a request leaves open, and heed its router's label depth."""
        flow_id, algorithm = request.id or self.new_id(), self._algorithms.named(request.algorithm)
        if not (request.id and request.max_segments and request.algorithm == algorithm.name):
            limit = request.max_segments or self.max_segments
            request = with_checked(
                request, id=flow_id, algorithm=algorithm.name, max_segments=limit
            )
        return within_label_depth(request, self.network) if self._table.paths.routed else request

    def decide(self, request: FlowRequest, own_mbps: Floats | None = None) -> Flow:
        """What `admit` would do. The algorithm may learn from it. A flow with its id gives way."""
        return self._propose(self.complete(request), own_mbps)[0]

    def place(self, request: FlowRequest, own_mbps: Floats | None = None) -> list[Flow]:
        """A completed request's flow in the free room, and any of its group that move for it."""
        if request.segments:
            return [undelegated_flow(request, self.paths)]
        computation = PathComputation(self, self._table)
        if request.disjoint_group and (peers := self.peers(request)):
            return computation.route_in_group(request, peers, own_mbps)
        return [computation.route(request, own_mbps, explains=self.explains)]

    def preview(self, request: FlowRequest, own_mbps: Floats | None = None) -> Flow:
        """A dry run: what `decide` would answer, with nothing learnt and no random number spent."""
        twin = copy.copy(self)
        twin._algorithms = self._algorithms.understudies(self.view())
        return twin.decide(request, own_mbps)

    def accept(self, request: FlowRequest, answer: Answer, view: NetworkView) -> Flow:
        """Check an answer to a completed request."""
        return flow_from(self.algorithm_named(request.algorithm), request, answer, view)

    def admit(self, request: FlowRequest, own_mbps: Floats | None = None) -> Flow:
        """Route a request, and keep it unless it is rejected. It replaces a flow with its id.

        `own_mbps` is the part of each link's load that is this request's traffic, already flowing.
        """
        flow, *others = self._propose(self.complete(request), own_mbps)
        if flow.status == "rejected":
            return flow
        self._keep(flow, others)
        self.regrant()
        return self.flows[flow.id]

    def amend(self, request: FlowRequest) -> Flow:
        """`admit` a flow's changed request. One that asks no more may stay as it is."""
        old, flow = self.flows[request.id], self.admit(request)
        if flow.status == "rejected" and asks_no_more(flow.request, old.request):
            routes = surviving_routes(replace(old, request=flow.request), self.view())
            if routes or old.status == "down":
                self.put(replace(old, request=flow.request, routes=routes))
                self.regrant()
                return self.flows[flow.id]
        return flow

    def release(self, flow_id: str) -> None:
        """Remove a flow, and give its room to displaced and elastic ones."""
        self.discard(flow_id)
        self.measured_mbps.pop(flow_id, None)
        for name in self.down_flows():
            if self.flows[name].displaced_by:
                self.reroute(self.flows[name].request)
        self.regrant()

    def put(self, flow: Flow) -> None:
        """Keep a flow as it is, unchecked, in place of any with its id."""
        self._table.put(flow)

    def discard(self, flow_id: str) -> None:
        """Remove a flow, and change no other."""
        self._table.discard(flow_id)

    def undoable(self, flow_id: str) -> AbstractContextManager[Flow]:
        """The flow as it is now. Meanwhile no request gets the room that a change takes it from."""
        return self._table.undoable(flow_id)

    def regrant(self) -> None:
        """Have each elastic algorithm share out anew what the other flows have not reserved.

        Measured traffic does not count: a burst would leave a grant small long after its end.
        """
        for name, members in list(self._table.elastic.items()):
            if not members:
                continue
            flows = [self.flows[flow_id] for flow_id in members]
            with self._table.lifted(members):
                view = replace(self.view(), load=self.load.reserved.copy())
            view.load.flags.writeable = False
            rates = granted_rates(self.algorithm_named(name), flows, view)
            for flow, rate in zip(flows, rates, strict=True):
                if rate != flow.granted_mbps:
                    self.put(replace(flow, granted_mbps=rate))

    def reroute(self, request: FlowRequest) -> Flow:
        """Route an admitted flow afresh. Without a route it is kept, as down."""
        earlier, others = self.flows.get(request.id), list[Flow]()
        displaced = bool(earlier and earlier.displaced_by)
        try:
            flow, *others = self._propose(self.complete(request), None)
            if flow.status == "rejected" and self.load.unrequested.any() and not displaced:
                # That traffic may well be the flow's own, on a bypass or on the shortest path.
                flow, *others = self._propose(flow.request, self.load.unrequested)
        except InputError as error:  # One of its ends, or its algorithm, is gone.
            flow = rejected(request, str(error))
        if flow.status == "rejected":
            still = still_displaced(self, earlier) if earlier and displaced else None
            flow = still or Flow(flow.request, "down", reason=flow.reason)
        self._keep(flow, others)
        return flow

    def restore(self, flow: Flow) -> None:
        """Bring back a flow of an earlier time: on its links if they still serve, else afresh.

        On routers it keeps its very segment list while that is valid. Its route may have no links.
        """
        if self.paths.routed and (kept := self._list_keeper().kept(flow, self.view())):
            self.put(kept)
        elif not self.paths.routed and (routes := surviving_routes(flow, self.view())):
            self.put(replace(flow, routes=routes))
        elif flow.status == "down":
            self.put(flow)
        else:
            self.reroute(flow.request)

    def adopt(self, request: FlowRequest, segments: Sequence[Segment]) -> Flow:
        """Take over a policy with the list that its router reports.

        If that breaks a constraint or has no room, the flow is routed afresh, as by `reroute`.
        """
        request = self.complete(request)
        grant = (
            0.0 if self.algorithm_named(request.algorithm).elastic and request.rate_mbps else None
        )
        offered = Flow(request, "active", granted_mbps=grant)
        flow = self._list_keeper().on_list(offered, tuple(segments), self.view())
        if flow and not request.segments and not clashes(flow, self.peers(request), self.network):
            self.put(flow)
        else:
            self.reroute(request)
        self.regrant()
        return self.flows[request.id]

    def copy(self) -> "Engine":
        """An engine to try things on. Its algorithms have the same parameters and no memory."""
        twin = copy.copy(self)
        twin._table, twin._algorithms = self._table.copy(), self._algorithms.copy()
        twin._narrowed, twin.last_id = NarrowedLinks(twin._table), 0
        return twin

    def set_network(self, network: Network) -> None:
        """Follow a change of topology, all at once. Flows keep their paths where they can."""
        self.switch_network(network)
        self.retry_down()
        self.regrant()
        for _ in self.relieve():
            pass

    def switch_network(self, network: Network | ShortestPaths) -> list[str]:
        """The quick part of `set_network`, which routes nothing. Returns `down_flows`.

        A flow that cannot keep its path is down. To finish, `reroute` each of those, `regrant`,
        and `relieve`. Other changes may come in between.
        """
        paths = ShortestPaths(network) if isinstance(network, Network) else network
        self._narrowed.note(self.network, paths.network)
        if paths.routed:
            self._list_keeper().switch(paths)
        else:
            self._table.switch(paths, changed_routes(self._table, paths))
        self.measure_delays(self._measured_delays)
        self.part_groups()
        return self.down_flows()

    def part_groups(self) -> None:
        """Take down the lower or later of two flows that should be disjoint and are no longer."""
        for members in list(self._table.groups.values()):
            kept: list[Flow] = []
            flows = [self.flows[name] for name in self._table.by_priority(members)]
            for flow in sorted(flows, key=lambda x: not x.request.segments):
                if not flow.request.segments and clashes(flow, kept, self.network):
                    self.put(Flow(flow.request, "down"))
                else:
                    kept.append(flow)

    def retry_down(self) -> bool:
        """Route the flows that are down again. Returns whether any came back."""
        flows = self.flows
        return "active" in [self.reroute(flows[x].request).status for x in self.down_flows()]

    def relieve(self) -> Iterator[str]:
        """Move flows, newest first, off the links that lost capacity while those are overbooked.

        Each step tries one flow and yields its id. One with nowhere to go stays.
        """
        for flow in self._narrowed.flows_in_excess() if self.admission else ():
            self.admit(flow.request)
            yield flow.id

    def measure(self, links: Mapping[str, float], flows: Mapping[str, float]) -> None:
        """Take the measured Mb/s of all links, and of the flows whose rate changed, by id."""
        for flow_id, mbps in flows.items():
            self.measure_flow(flow_id, mbps)
        self.load.measure(links, self.now)

    def measure_flow(self, flow_id: str, mbps: float) -> None:
        """A part of `measure`. What counts as unrequested stays as it is until that follows."""
        self._table.measure(flow_id, mbps)

    def measure_delays(self, delays_ms: Mapping[str, float]) -> None:
        """Take the measured delay of links, by id. The others keep their propagation delay."""
        self._measured_delays = delays_ms
        self.delay_ms = np.array([delays_ms.get(x.id, x.delay_ms) for x in self.network.links])

    def take_changes(self) -> dict[str, Flow | None]:
        """The flows that differ since the last call, each with what it was then."""
        return self._table.take_changes()

    def _list_keeper(self) -> ListKeeper:
        return ListKeeper(self._table, self._algorithms, self.admission)

    def _keep(self, flow: Flow, others: list[Flow]) -> None:
        """Put a flow into the table, with the `others` that changed for it."""
        for each in (*others, flow):
            self.put(each)
        for other in others:  # It may in turn displace lower ones.
            if other.request.priority < LOWEST_PRIORITY and self.flows[other.id].displaced_by:
                self.reroute(other.request)

    def _propose(self, request: FlowRequest, own_mbps: Floats | None) -> list[Flow]:
        """The request's flow, and then any that change for it."""
        flows = self.place(request, own_mbps)
        if flows[0].status != "rejected" or request.priority == LOWEST_PRIORITY:
            return flows
        unrequested = self.load.unrequested
        if own_mbps is None and unrequested.any() and self.place(request, unrequested)[0].routes:
            return flows  # That may be its own traffic, which the caller has yet to find out.
        quiet = copy.copy(self)
        quiet.explains = False
        return preempt(quiet, request, own_mbps) or flows

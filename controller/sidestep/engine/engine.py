"""The flows of one network, and the decisions that change them."""

import copy
import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from sidestep.algorithms.base import Algorithm, Answer, Refusal
from sidestep.algorithms.failures import failure_in
from sidestep.algorithms.parameters import afresh
from sidestep.algorithms.registry import find_algorithm
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.checks import judge, rejected
from sidestep.engine.grants import granted_rates
from sidestep.engine.load import LinkLoad, footprint, given_up
from sidestep.engine.survival import asks_no_more, surviving_routes
from sidestep.model import Flow, FlowRequest, InputError, Network, Route
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS, require_segment_limit
from sidestep.segments.shortest_paths import Floats, Mask, ShortestPaths

log = logging.getLogger(__name__)


class Engine:
    """Admits, moves and releases flows. It has no clock, no thread and no switch.

    Requests name nodes. `flows` holds those that are active or down; a rejected one leaves no
    trace. Without `admission`, a request that does not fit overloads its links instead.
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
        self.now = 0.0
        self.paths = ShortestPaths(network)
        self.load = LinkLoad(self.paths)
        self.delay_ms: Floats = self.paths.delay
        self.flows: dict[str, Flow] = {}
        self.measured_mbps: dict[str, float] = {}
        self._measured_delays: Mapping[str, float] = {}
        # A stream for each algorithm, so that its choices repeat whatever runs beside it.
        self._random: dict[str, np.random.Generator] = defaultdict(
            lambda: np.random.default_rng(seed)
        )
        self._algorithms: dict[str, Algorithm] = {}
        self._elastic: dict[str, dict[str, None]] = defaultdict(dict)
        self._before: dict[str, Flow | None] = {}
        self._undoable: dict[str, Flow] = {}
        self.last_id = 0
        """The number in the last automatic id."""
        self.use(algorithm)

    @property
    def network(self) -> Network:
        return self.paths.network

    def use(self, algorithm: Algorithm) -> None:
        """Make `algorithm` the default for requests from now on."""
        self.algorithm = self._algorithms[algorithm.name] = algorithm

    def algorithm_named(self, name: str | None) -> Algorithm:
        """The one instance that serves `name` in this engine, or the default for None."""
        if name is None:
            return self.algorithm
        if name not in self._algorithms:
            kind = find_algorithm(name)
            return self._algorithms.setdefault(kind.name, kind())
        return self._algorithms[name]

    def view(self, algorithm: Algorithm | None = None) -> NetworkView:
        load = self.load.total
        for old in self._undoable.values():
            load += given_up(self.paths, old, self.flows[old.id])
        return NetworkView(
            self.paths,
            load,
            self.delay_ms,
            MappingProxyType(self.flows),
            self.now,
            self._random[(algorithm or self.algorithm).name],
            self.admission,
            self.live,
        )

    def peak(self) -> float:
        """The highest utilisation of any link."""
        return float((self.load.total / self.paths.capacity).max(initial=0.0))

    def advance(self, now: float) -> None:
        """Move the clock, and let the algorithms learn."""
        self.now = now
        for algorithm in self._algorithms.values():
            try:
                algorithm.observe(self.view(algorithm))
            except Exception as error:
                cause = failure_in(type(algorithm), error)
                log.warning("%s failed while observing the network: %s", algorithm.name, cause)

    def new_id(self) -> str:
        while True:
            self.last_id += 1
            if (name := f"f{self.last_id}") not in self.flows:
                return name

    def complete(self, request: FlowRequest) -> FlowRequest:
        """Fill in the defaults that a request leaves open."""
        return replace(
            request,
            id=request.id or self.new_id(),
            algorithm=self.algorithm_named(request.algorithm).name,
            max_segments=request.max_segments or self.max_segments,
        )

    def decide(self, request: FlowRequest, *, outrank_unrequested: bool = False) -> Flow:
        """What `admit` would do, without doing it. A flow with the same id gives way."""
        request = self.complete(request)
        for end in (request.source, request.destination):
            self.network.node(end)
        if request.source == request.destination:
            return Flow(request, "active", (Route((request.source,), (), ()),))
        algorithm = self.algorithm_named(request.algorithm)

        def instead_of(others: Collection[str]) -> Flow:
            with self._lifted({request.id, *others} & self.flows.keys()):
                view = self.view(algorithm)
            if algorithm.elastic:
                view = replace(view, admission=False)
            if outrank_unrequested:
                view = replace(view, load=np.maximum(view.load - self.load.unrequested, 0.0))
            view.load.flags.writeable = False  # The answer is checked against it.
            return self.accept(request, self._ask(algorithm, request, view), view)

        flow = instead_of(())
        if flow.status == "rejected" and any(self._elastic.values()):  # Grants can shrink.
            return instead_of([name for members in self._elastic.values() for name in members])
        return flow

    def accept(self, request: FlowRequest, answer: Answer, view: NetworkView) -> Flow:
        """Check an answer to a completed request. An elastic flow starts with no rate.

        One that asks for none gets no grant, which would hold it to nothing.
        """
        flow = judge(request, answer, view)
        elastic = request.rate_mbps and self.algorithm_named(request.algorithm).elastic
        if flow.status == "active" and elastic:
            return replace(flow, granted_mbps=0.0)
        return flow

    def admit(self, request: FlowRequest) -> Flow:
        """Route a request, and keep it unless it is rejected. It replaces a flow with its id."""
        flow = self.decide(request)
        if flow.status == "rejected":
            return flow
        self.put(flow)
        self.regrant()
        return self.flows[flow.id]

    def amend(self, request: FlowRequest) -> Flow:
        """`admit` a flow's changed request. One that asks no more may stay as it is."""
        old, flow = self.flows[request.id], self.admit(request)
        if flow.status == "rejected" and asks_no_more(flow.request, old.request):
            staying = replace(old, request=flow.request)
            if old.status == "down" or surviving_routes(staying, self.view()):
                self.put(staying)
                self.regrant()
                return self.flows[flow.id]
        return flow

    def release(self, flow_id: str) -> None:
        self.discard(flow_id)
        self.measured_mbps.pop(flow_id, None)
        self.regrant()

    def put(self, flow: Flow) -> None:
        """Keep a flow as it is, unchecked, in place of any with its id."""
        self._retire(flow.id)
        self.flows[flow.id] = flow
        self.load.add(flow, self.measured_mbps.get(flow.id, 0.0))
        if flow.granted_mbps is not None:
            self._elastic[flow.request.algorithm or ""][flow.id] = None

    def discard(self, flow_id: str) -> None:
        self._retire(flow_id)
        self.flows.pop(flow_id, None)

    @contextmanager
    def undoable(self, flow_id: str) -> Iterator[Flow]:
        """The flow as it is now. Meanwhile no request gets the room that a change takes it from."""
        self._undoable[flow_id] = self.flows[flow_id]
        try:
            yield self.flows[flow_id]
        finally:
            del self._undoable[flow_id]

    def regrant(self) -> None:
        """Have each elastic algorithm share out anew what the other flows have not reserved.

        Measured traffic does not count: a burst would leave a grant small long after its end.
        """
        for name, members in list(self._elastic.items()):
            if not members:
                continue
            flows = [self.flows[flow_id] for flow_id in members]
            with self._lifted(members):
                view = replace(self.view(), load=self.load.reserved.copy())
            view.load.flags.writeable = False
            rates = granted_rates(self.algorithm_named(name), flows, view)
            for flow, rate in zip(flows, rates, strict=True):
                if rate != flow.granted_mbps:
                    self.put(replace(flow, granted_mbps=rate))

    def reroute(self, request: FlowRequest) -> Flow:
        """Route an admitted flow afresh. Without a route it is kept, as down."""
        try:
            flow = self.decide(request)
            if flow.status == "rejected" and self.load.unrequested.any():
                # That traffic may well be the flow's own, on a bypass or on the shortest path.
                flow = self.decide(request, outrank_unrequested=True)
        except InputError as error:  # One of its ends, or its algorithm, is gone.
            flow = rejected(request, str(error))
        if flow.status == "rejected":
            flow = replace(flow, status="down")
        self.put(flow)
        return flow

    def restore(self, flow: Flow) -> None:
        """Bring back a flow of an earlier time: on its links if they still serve, else afresh."""
        if routes := surviving_routes(flow, self.view()):
            self.put(replace(flow, routes=routes))
        elif flow.status == "down":
            self.put(flow)
        else:
            self.reroute(flow.request)

    def copy(self) -> "Engine":
        """An engine to try things on. Its algorithms have the same parameters and no memory."""
        twin = copy.copy(self)
        twin.flows, twin.measured_mbps, twin._before = {}, dict(self.measured_mbps), {}
        twin._algorithms = {name: afresh(known) for name, known in self._algorithms.items()}
        twin.algorithm = twin._algorithms[self.algorithm.name]
        twin._random, twin.last_id = copy.deepcopy(self._random), 0
        twin._elastic, twin._undoable = defaultdict(dict), {}
        twin.load = LinkLoad(self.paths)
        twin.load.inherit(self.load)
        for flow in self.flows.values():
            twin.put(flow)
        twin.take_changes()
        return twin

    def set_network(self, network: Network) -> None:
        """Follow a change of topology. Flows keep their paths where they can."""
        earlier, flows = self.load, list(self.flows.values())
        capacities = {link.id: link.capacity_mbps for link in self.network.links}
        self.paths = ShortestPaths(network)
        self.load = LinkLoad(self.paths)
        self.load.inherit(earlier)
        self.measure_delays(self._measured_delays)
        self._elastic.clear()
        view = self.view()
        for flow in flows:
            self._before.setdefault(flow.id, flow)
            self.flows[flow.id] = Flow(flow.request, "down")
            if routes := surviving_routes(flow, view):
                self.put(replace(flow, routes=routes))
        self.retry_down()
        self.regrant()
        narrowed = self.paths.capacity < [capacities.get(link.id, 0.0) for link in network.links]
        if self.admission and narrowed.any():
            self._relieve(narrowed)

    def retry_down(self) -> bool:
        """Route the flows that are down again. Returns whether any came back."""
        down = [flow.request for flow in self.flows.values() if flow.status == "down"]
        return "active" in [self.reroute(request).status for request in down]

    def measure(self, links: Mapping[str, float], flows: Mapping[str, float]) -> None:
        """Take the measured Mb/s of all links, and of the flows whose rate changed, by id."""
        for flow_id, rate in flows.items():
            if flow := self.flows.get(flow_id):
                self.load.remove(flow, self.measured_mbps.get(flow_id, 0.0))
                self.load.add(flow, rate)
                self.measured_mbps[flow_id] = rate
        self.load.measure(links)

    def measure_delays(self, delays_ms: Mapping[str, float]) -> None:
        """Take the measured delay of links, by id. The others keep their propagation delay."""
        self._measured_delays = delays_ms
        self.delay_ms = np.array([delays_ms.get(x.id, x.delay_ms) for x in self.network.links])

    def take_changes(self) -> dict[str, Flow | None]:
        """The flows that differ since the last call, each with what it was then."""
        before, self._before = self._before, {}
        return {name: flow for name, flow in before.items() if self.flows.get(name) != flow}

    def _relieve(self, links: Mask) -> None:
        """Move flows off those links while they are overbooked. One with nowhere to go stays."""
        for flow in reversed(list(self.flows.values())):
            overbooked = links & (self.load.reserved > self.paths.capacity * SLACK)
            crosses = any(overbooked[link] for link, _ in footprint(self.paths, flow))
            if crosses and flow.granted_mbps is None and flow.reserved_mbps:
                self.admit(flow.request)

    def _retire(self, flow_id: str) -> None:
        flow = self.flows.get(flow_id)
        self._before.setdefault(flow_id, flow)
        if flow:
            self.load.remove(flow, self.measured_mbps.get(flow_id, 0.0))
            self._elastic[flow.request.algorithm or ""].pop(flow_id, None)

    @contextmanager
    def _lifted(self, flow_ids: Collection[str]) -> Iterator[None]:
        """Take some flows' load off the links for a moment."""
        lifted = [(self.flows[name], self.measured_mbps.get(name, 0.0)) for name in flow_ids]
        for flow, rate in lifted:
            self.load.remove(flow, rate)
        yield
        for flow, rate in lifted:
            self.load.add(flow, rate)

    def _ask(self, algorithm: Algorithm, request: FlowRequest, view: NetworkView) -> Answer:
        if np.isinf(self.paths.distance[view.ends(request)]):
            return None
        if not request.can_divert:
            return view.shortest(replace(request, max_delay_ms=None))  # No delay diverts it.
        try:
            return algorithm.route(request, view)
        except Exception as error:
            log.debug("%s failed", algorithm.name, exc_info=True)
            return Refusal(f"{algorithm.name} failed: {failure_in(type(algorithm), error)}")

"""What the traffic of a request puts on the links before the request is made."""

from collections.abc import Sequence

import numpy as np

from sidestep.control.flow_database import FlowDatabase
from sidestep.dataplane import Claim, Programmer, Selector
from sidestep.dataplane.selector import claims_of
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest
from sidestep.segments.shortest_paths import Floats

_MARGIN = 1.1  # A link's counter and a claim's are read at different moments.


class OwnLoad:
    """Measures the packets that requests claim, so that none is refused for its own load."""

    def __init__(self, engine: Engine, flows: FlowDatabase, programmer: Programmer) -> None:
        self._engine, self._flows, self._programmer = engine, flows, programmer

    def could_be_in_the_way(self, request: FlowRequest) -> bool:
        """Whether the request would be admitted if nobody sent more than was reserved."""
        excess = self._engine.load.total - self._engine.load.reserved
        return bool(excess.any()) and self._engine.preview(request, excess).status == "active"

    async def measure(self, requests: Sequence[tuple[FlowRequest, Selector]]) -> list[list[float]]:
        """For each request, the Mb/s of each of its claims. This takes a second or two."""
        claims = [list(claims_of(*request)) for request in requests]
        rates = iter(await self._programmer.count([x for each in claims for x in each]))
        return [[next(rates) for _ in each] for each in claims]

    def on_links(self, request: FlowRequest, selector: Selector, rates: Sequence[float]) -> Floats:
        """The measured traffic on the links that it takes now, beyond reservations."""
        engine, mbps = self._engine, np.zeros(len(self._engine.network.links))
        for claim, rate in zip(claims_of(request, selector), rates, strict=True):
            if {claim.ingress, claim.egress} <= engine.network.node_index.keys():
                self._spread(claim, rate, mbps)
        own: Floats = np.minimum(mbps * _MARGIN, engine.load.total - engine.load.reserved)
        return own

    def _spread(self, claim: Claim, rate: float, mbps: Floats) -> None:
        """Narrower flows have their part of it. The rest follows any broader flow."""
        engine, broader = self._engine, []
        for packets, flow_id in self._flows.claims.between(claim.ingress, claim.egress).items():
            flow = engine.flows[flow_id]
            if flow.status == "active" and claim.packets.covers(packets):
                sent = min(engine.measured_mbps.get(flow_id, 0.0), rate)
                rate -= sent
                if self._flows.intents[flow_id].reactive:  # It is about to give way.
                    self._add(flow, claim, sent, mbps)
            elif flow.status == "active" and packets.covers(claim.packets):
                broader.append((packets._replace(only_version=claim.packets.version).rank, flow_id))
        if broader:
            self._add(engine.flows[max(broader)[1]], claim, rate, mbps)
        else:
            mbps[engine.paths.between(*engine.paths.ends(claim.ingress, claim.egress))] += rate

    def _add(self, flow: Flow, claim: Claim, rate: float, mbps: Floats) -> None:
        paths = self._engine.paths
        for route in flow.routes:
            links = paths.positions(route.links)
            is_way_back = flow.request.source != claim.ingress
            mbps[paths.opposite[links] if is_way_back else links] += rate * route.share

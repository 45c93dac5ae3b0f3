"""Failures and other demand, tried on a copy of an engine by the steps that a real one takes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sidestep.engine.checks import rejected
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest, InputError, Network
from sidestep.model.documents import Document, flow_document
from sidestep.model.errors import no_such

LARGEST_SCALE = 1000.0


@dataclass(frozen=True, slots=True)
class Scenario:
    """A question about the network.

    First the present traffic is scaled, then links and nodes fail, then flows are added.
    """

    fail: Sequence[str] = ()
    add: Sequence[FlowRequest] = ()
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.scale <= LARGEST_SCALE:
            raise InputError(f"scale must be between 0 and {LARGEST_SCALE:g}, not {self.scale:g}")


@dataclass(frozen=True, slots=True)
class Loss:
    """What the loss of one cable or risk would do."""

    link: str
    max_utilization: float
    moved: int
    down: int


class WhatIf:
    """A scenario, played out. It changes `engine`, so give it a copy.

    `known` also has the links that are down already, since a scenario may name those.
    """

    def __init__(self, engine: Engine, known: Network, scenario: Scenario) -> None:
        self._engine, self._known = engine, known
        self._peak_before = engine.peak()
        before = dict(engine.flows)
        require_known(scenario.fail, known)
        requests = _with_ids(scenario.add, engine)
        failed_nodes = known.node_index.keys() & scenario.fail
        if scenario.scale != 1:
            _scale(engine, scenario.scale)
        if scenario.fail:
            _fail(engine, known, set(scenario.fail))
        for flow in list(engine.flows.values()):
            if reason := _lost_end(flow.request, failed_nodes):
                engine.put(Flow(flow.request, "down", reason=reason))
        admitted = [
            rejected(x, reason) if (reason := _lost_end(x, failed_nodes)) else engine.admit(x)
            for x in requests
        ]
        self.changed = _changed(before.values(), engine)
        # A later admission may have changed the rate that an elastic flow was granted.
        self.added = [engine.flows.get(flow.id, flow) for flow in admitted]

    def cables(self) -> list[str]:
        """One link of each cable that still works, and each risk that would take any."""
        network, opposite = self._engine.network, self._known.opposite
        index = network.link_index
        cables = [x for x in index if index[x] <= index.get(opposite.get(x, x), index[x])]
        return [*cables, *network.at_risk]

    def failure_of(self, link_id: str) -> Loss:
        """What losing this cable or risk as well would do."""
        trial = self._engine.copy()
        trial.explains = False
        _fail(trial, self._known, {link_id})
        changed = _changed(filter(None, trial.take_changes().values()), trial)
        down = sum(flow.status == "down" for flow in changed)
        return Loss(link_id, trial.peak(), len(changed) - down, down)

    def document(self, losses: Iterable[Loss] = ()) -> Document:
        """The answer to the scenario, as `prediction` lays it out."""
        engine = self._engine
        load = dict(zip(engine.network.link_index, engine.load.total.tolist(), strict=True))
        flows = *self.changed, *self.added
        document = prediction(self._known, self._peak_before, load, flows, losses)
        return document | {"max_utilization": engine.peak()}


def prediction(
    network: Network,
    peak_before: float,
    load: Mapping[str, float],
    flows: Iterable[Flow],
    losses: Iterable[Loss],
) -> Document:
    """The answer to a scenario. `load` has the Mb/s of the links that are up.

    Of `losses`, the worst takes the most flows down, or else leaves the highest peak.
    """
    links: list[Document] = [
        {
            "id": link.id,
            "load_mbps": load.get(link.id, 0.0),
            "utilization": load.get(link.id, 0.0) / link.capacity_mbps,
            "status": "up" if link.id in load else "down",
        }
        for link in network.links
    ]
    return {
        "max_utilization_before": peak_before,
        "max_utilization": max((link["utilization"] for link in links), default=0.0),
        "links": links,
        "flows": [flow_document(flow) for flow in flows],
        "ranking": [
            {
                "fail": [loss.link],
                "max_utilization": loss.max_utilization,
                "moved": loss.moved,
                "down": loss.down,
            }
            for loss in sorted(losses, key=lambda x: (-x.down, -x.max_utilization, -x.moved))
        ],
    }


def require_known(names: Iterable[str], network: Network) -> None:
    """Refuse a name that is no node, link or risk."""
    for name in names:
        if name not in (known := network.node_index | network.link_index | network.at_risk):
            kinds = "node, link or risk" if network.at_risk else "node or link"
            raise InputError(f"fail: {no_such(kinds, name, known)}")


def _with_ids(requests: Sequence[FlowRequest], engine: Engine) -> list[FlowRequest]:
    """The requests, each with an id that no other flow has."""
    taken = set(engine.flows)
    for flow_id in filter(None, (request.id for request in requests)):
        if flow_id in taken:
            raise InputError(f'add: another flow already has the id "{flow_id}"')
        taken.add(flow_id)
    fresh = (name for name in iter(engine.new_id, None) if name not in taken)
    return [replace(request, id=request.id or next(fresh)) for request in requests]


def _scale(engine: Engine, factor: float) -> None:
    """Flows keep their routes, so growth that does not fit shows as utilisation above 1."""
    for flow in list(engine.flows.values()):
        engine.discard(flow.id)
        engine.measured_mbps[flow.id] = factor * engine.measured_mbps.get(flow.id, 0.0)
        request = replace(flow.request, rate_mbps=factor * flow.request.rate_mbps)
        engine.put(replace(flow, request=request))
    engine.load.unrequested *= factor
    engine.regrant()


def _fail(engine: Engine, known: Network, names: set[str]) -> None:
    """Take these nodes, cables and risks away, and reroute as a controller would."""
    lost = names.union(*(known.at_risk.get(name, ()) for name in names))
    links = tuple(
        link
        for link in engine.network.links
        if lost.isdisjoint([link.id, known.opposite.get(link.id), link.source, link.destination])
    )
    down_before = set(engine.down_flows())
    engine.switch_network(replace(engine.network, links=links))
    engine.retry_down()
    engine.regrant()
    for name in engine.down_flows():
        flow = engine.flows[name]
        if name not in down_before and engine.measured_mbps.get(name) and not flow.displaced_by:
            _send_unsteered(engine, flow)


def _send_unsteered(engine: Engine, flow: Flow) -> None:
    """A flow that is down loses its reservation, but its sender goes on, by the shortest path."""
    index = engine.network.node_index
    ends = index[flow.request.source], index[flow.request.destination]
    for source, target in [ends, ends[::-1]][: 1 + flow.request.symmetric]:
        path = engine.paths.between(source, target)
        engine.load.unrequested[path] += engine.measured_mbps.get(flow.id, 0.0)


def _lost_end(request: FlowRequest, failed_nodes: Collection[str]) -> str | None:
    ends = request.source, request.destination
    return next((f"{end} has failed" for end in ends if end in failed_nodes), None)


def _changed(before: Iterable[Flow], engine: Engine) -> list[Flow]:
    """Those now on other links. New segments for the same links are no move."""

    def ways(flow: Flow) -> list[tuple[tuple[str, ...], float]]:
        return [(route.links, route.share) for route in flow.routes]

    return [engine.flows[x.id] for x in before if ways(engine.flows[x.id]) != ways(x)]

"""What `simulate` and `plan` return."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import fsum
from operator import attrgetter

from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.documents import Document, flow_document
from sidestep.segments.diversion import drn
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_OWN_NAMES = "id", "source", "destination", "rate_mbps"
_OWN_FIELDS = attrgetter(*_OWN_NAMES)
_SHARED_FIELDS = attrgetter(*(name for name in FlowRequest.__slots__ if name not in _OWN_NAMES))


@dataclass(frozen=True, slots=True)
class LinkUse:
    """A link once the last request has been answered, and at its busiest."""

    id: str
    load_mbps: float
    utilization: float
    peak_utilization: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """The outcome of every request, in input order, and the load that it made.

    A flow that has left again is still `active`, with the routes that it had last. No routing
    that gives each accepted flow one segment list within its limits can peak below `lower_bound`,
    which is None without a proof. One that splits flows may.

    A plan for failures has `worst_utilization`, the peak over the intact network and each failure,
    and its `lower_bound` is on that. `worst_failure` names the link or node, unless the intact
    network is worst. `failures_left_out` counts those that cut the network apart. A plan with a
    start or a limit on moves has the number of flows `moved`.
    """

    algorithm: str
    flows: tuple[Flow, ...] = field(repr=False)
    links: tuple[LinkUse, ...] = field(repr=False)
    lower_bound: float | None = None
    worst_utilization: float | None = None
    worst_failure: str | None = None
    failures_left_out: int = 0
    moved: int | None = None
    seconds: float = field(default=0.0, compare=False)
    """Time spent deciding. It differs from run to run, so the JSON leaves it out."""
    _paths: ShortestPaths = field(repr=False, compare=False)

    @property
    def max_utilization(self) -> float:
        """The peak over all links and the whole run."""
        return max((link.peak_utilization for link in self.links), default=0.0)

    @property
    def accepted(self) -> int:
        return sum(flow.status == "active" for flow in self.flows)

    @property
    def rejected(self) -> int:
        return len(self.flows) - self.accepted

    @property
    def elastic(self) -> bool:
        """Whether an algorithm chose rates, so an accepted flow may have less than it asked."""
        return any(flow.granted_mbps is not None for flow in self.flows)

    @property
    def asked_mbps(self) -> float:
        return fsum(flow.request.rate_mbps for flow in self.flows)

    @property
    def granted_mbps(self) -> float:
        """The sum over the accepted flows, of one that has left as it was last."""
        return fsum(flow.reserved_mbps for flow in self.flows if flow.status == "active")

    def to_dict(self) -> Document:
        """What `--json` prints."""
        return self.lazy_dict() | {"flows": list(map(self._flow_document, self.flows))}

    def lazy_dict(self) -> Document:
        """`to_dict` with an iterator for `flows`, whose documents may take gigabytes together."""
        asked = []
        if self.worst_utilization is not None:
            asked += ["worst_utilization", "worst_failure", "failures_left_out"]
        if self.moved is not None:
            asked.append("moved")
        return {
            "algorithm": self.algorithm,
            "max_utilization": self.max_utilization,
            "lower_bound": self.lower_bound,
            **{name: getattr(self, name) for name in asked},
            "accepted": self.accepted,
            "rejected": self.rejected,
            "asked_mbps": self.asked_mbps,
            "granted_mbps": self.granted_mbps,
            "flows": self._documents_to_print(),
            "links": [
                {name: getattr(link, name) for name in LinkUse.__slots__} for link in self.links
            ],
        }

    def _documents_to_print(self) -> Iterator[Document]:
        """Under ECMP most flows differ only in their ends and rate, and share the rest."""
        shared: dict[object, Document] = {}
        for flow in self.flows:
            if len(flow.routes) != 1 or flow.routes[0].path or flow.granted_mbps is not None:
                yield self._flow_document(flow)
                continue
            key = id(flow.routes[0]), flow.status, _SHARED_FIELDS(flow.request)
            if key not in shared:
                shared[key] = self._flow_document(flow)
            document = shared[key].copy()
            document.update(zip(_OWN_NAMES, _OWN_FIELDS(flow.request), strict=True))
            yield document

    def _flow_document(self, flow: Flow) -> Document:
        document = flow_document(flow)
        for route, route_document in zip(flow.routes, document["routes"], strict=True):
            if route.path:
                route_document["drn"] = drn_of(self, route)
        return document


def result_of(
    algorithm: str,
    paths: ShortestPaths,
    flows: list[Flow],
    load: Floats,
    *,
    peak_load: Floats | None = None,
    lower_bound: float | None = None,
    seconds: float = 0.0,
) -> Result:
    """The result for these flows.

    `load` is Mb/s by link at the end; `peak_load` is needed only if it was ever higher.
    """
    peak = (load if peak_load is None else peak_load) / paths.capacity
    columns = load.tolist(), (load / paths.capacity).tolist(), peak.tolist()
    links = map(LinkUse, paths.network.link_index, *columns)
    return Result(
        algorithm=algorithm,
        flows=tuple(flows),
        links=tuple(links),
        lower_bound=lower_bound,
        seconds=seconds,
        _paths=paths,
    )


def drn_of(result: Result, route: Route) -> int:
    """The IRTE paper's label count for one of the result's routes. It must have a path."""
    if len(route.segments) == 1 and route.segments[0].node:
        return 0
    nodes = result._paths.network.nodes
    heads = result._paths.head[_shortest_links(result, route)].tolist()
    return drn(route.path, [route.path[0], *[nodes[head].name for head in heads]])


def stretch_of(result: Result, route: Route) -> float:
    """The route's hops over those of the shortest path. It must cross a link."""
    return len(route.links) / len(_shortest_links(result, route))


def _shortest_links(result: Result, route: Route) -> list[int]:
    index = result._paths.network.node_index
    return result._paths.between(index[route.path[0]], index[route.path[-1]])

"""What the REST interface returns, and so what `Client` returns."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, Field

from sidestep.model import Status
from sidestep.model.flow import LOWEST_PRIORITY

Value = TypeVar("Value")
Sparse = Annotated[Value | None, Field(exclude_if=lambda value: value is None)]
"""A field that the JSON leaves out when it has no value."""

LinkStatus = Literal["up", "down", "drained"]


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


class Health(BaseModel):
    role: Literal["leader", "standby"]
    leader: str | None = Field(description="The URL of the controller that takes changes.")
    ready: bool = Field(description="Whether the switches have confirmed every wanted rule.")
    switches: int = Field(description="The switches or routers that are connected now.")
    links: int = Field(description="Up now; a cable counts twice.")
    hosts: int
    flows: int
    warnings: list[str]
    version: str
    protocol: Literal["openflow", "pcep"] = "openflow"


class Node(BaseModel):
    name: str
    status: Literal["up", "down"]
    dpid: Sparse[int] = None
    router_id: Sparse[str] = None
    node_sid: Sparse[int] = None
    msd: Sparse[int] = Field(None, description="The most labels that the router can push.")
    latitude: Sparse[float] = None
    longitude: Sparse[float] = None
    ip_only: bool = False
    alias: Sparse[str] = Field(
        None, description="It also answers to this, such as its bridge's name."
    )


class Link(BaseModel):
    id: str
    source: str
    destination: str
    capacity_mbps: float
    delay_ms: float
    weight: float
    status: LinkStatus
    drain: bool = Field(description="Also true of a drained link that is `down` as well.")
    source_port: Sparse[int] = None
    destination_port: Sparse[int] = None
    tags: list[str] = []
    risks: list[str] = []
    adjacency_sid: Sparse[int] = None
    address: Sparse[str] = None


class Topology(BaseModel):
    name: str
    nodes: list[Node]
    links: list[Link]


class Host(BaseModel):
    name: str = Field(description="From the topology file or from Mininet, or else its address.")
    address: str
    switch: str
    mac: str | None
    port: int | None
    can_divert: bool


class Hosts(BaseModel):
    hosts: list[Host]


class Parameter(BaseModel):
    name: str
    default: Any
    help: str


class Algorithm(BaseModel):
    name: str
    summary: str
    parameters: list[Parameter]


class Algorithms(BaseModel):
    algorithms: list[Algorithm]


class LinkUse(BaseModel):
    id: str
    source: str
    destination: str
    status: LinkStatus
    capacity_mbps: float
    measured_mbps: float = Field(description="By the port's counter, headers included.")
    reserved_mbps: float
    load_mbps: float = Field(description="Each flow once, plus traffic that nobody requested.")
    utilization: float = Field(description="Load over capacity.")
    delay_ms: float | None = Field(description="One way, as probes measured it.")
    sample_age_s: float | None
    stale: bool = Field(description="The measurement is old, or there is none.")


class Utilization(BaseModel):
    max_utilization: float
    links: list[LinkUse]


class Matrices(BaseModel):
    """Rows are sources and columns destinations. Parallel links are added up."""

    max_utilization: float
    nodes: list[str]
    C: list[list[float]] = Field(description="Capacity in Mb/s; 0 without a link.")
    O: list[list[float]] = Field(description="Occupied Mb/s.")  # noqa: E741
    U: list[list[float | None]] = Field(description="O / C; null without a link.")


class Demand(BaseModel):
    source: str
    destination: str
    rate_mbps: float


class Traffic(BaseModel):
    """From each switch to each other, the largest first. It is a demand file as it stands."""

    flows: list[Demand]


class Peak(BaseModel):
    time: float = Field(description="Seconds since 1970.")
    max_utilization: float


class History(BaseModel):
    samples: list[Peak]


class Segment(BaseModel):
    node: Sparse[str] = None
    link: Sparse[str] = None


class Route(BaseModel):
    share: float
    path: list[str]
    links: list[str]
    segments: list[Segment]
    labels: list[int] = Field([], description="The stack that the first node is given, top first.")


class Flow(BaseModel):
    id: str
    source: str
    destination: str
    rate_mbps: float
    status: Status
    reason: str | None = Field(description="Why it is not active.")
    routes: list[Route]
    algorithm: Sparse[str] = None
    max_segments: Sparse[int] = None
    protocol: Sparse[str] = None
    source_port: Sparse[int] = None
    destination_port: Sparse[int] = None
    max_delay_ms: Sparse[float] = None
    exclude: list[str] = []
    symmetric: bool = False
    police: bool = False
    utility_weight: float = 1.0
    can_divert: bool = True
    holding: Sparse[float] = None
    via: Sparse[list[str]] = None
    explicit: Sparse[bool] = Field(None, description="Its routes were given, and nothing moves it.")
    require_tags: Sparse[list[str]] = None
    avoid_tags: Sparse[list[str]] = None
    disjoint_group: Sparse[str] = None
    disjoint_by: str = "link"
    priority: int = LOWEST_PRIORITY
    displaced_by: Sparse[str] = Field(None, description="The flow for which it is down.")
    color: Sparse[int] = None
    configured: Sparse[bool] = Field(None, description="It is a router's own policy.")
    delegated: Sparse[bool] = Field(None, description="Whether the router lets Sidestep move it.")
    granted_mbps: Sparse[float] = None
    measured_mbps: float = 0.0
    delay_ms: Sparse[float] = None
    late: bool = Field(False, description="Its measured delay is above `max_delay_ms`.")
    reactive: bool = Field(False, description="A first packet asked for it.")
    labelled: bool = Field(True, description="False where labels do not fit, and it goes without.")


class Flows(BaseModel):
    flows: list[Flow]
    total: int = Field(description="Of all pages.")


class BatchResult(BaseModel):
    flows: list[Flow] = Field(description="In the order asked, the rejected ones included.")
    accepted: int
    rejected: int


class Hop(BaseModel):
    route: int = Field(description="Which of the flow's routes this is on.")
    switch: str
    labels_in: list[int]
    labels: list[int] = Field(description="The stack with which a packet leaves, top first.")
    link: str | None = Field(description="Null at the last switch, which delivers.")


class Trace(BaseModel):
    id: str
    hops: list[Hop]


class Settings(BaseModel):
    algorithm: str
    max_segments: int
    rebalance: bool
    rebalance_threshold: float
    reactive: bool


class Move(BaseModel):
    id: str
    before: list[Route]
    after: list[Route]


class Optimization(BaseModel):
    dry_run: bool
    max_utilization_before: float
    max_utilization: float
    lower_bound: float | None
    moves: list[Move] = Field(description="In the order in which they are made.")
    worst_utilization_before: Sparse[float] = None
    worst_utilization: Sparse[float] = None
    """With `survive`: the peak over each cable's failure too. `lower_bound` is then on this."""
    worst_failure: Sparse[str] = None


class PredictedLink(BaseModel):
    id: str
    load_mbps: float
    utilization: float
    status: LinkStatus


class Failure(BaseModel):
    fail: list[str] = Field(description="One link of the cable that fails.")
    max_utilization: float
    moved: int = Field(description="Flows that take other links.")
    down: int = Field(description="Flows that are left without a route.")


class Prediction(BaseModel):
    max_utilization_before: float
    max_utilization: float
    links: list[PredictedLink]
    flows: list[Flow] = Field(description="Those that moved or went down, then those added.")
    ranking: list[Failure] = Field(description="Most flows down first, then the highest peak.")

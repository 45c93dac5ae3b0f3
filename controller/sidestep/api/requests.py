"""The bodies that the REST interface takes."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue

from sidestep.engine.what_if import LARGEST_SCALE
from sidestep.model import FlowRequest
from sidestep.model.flow import HIGHEST_COLOR, LOWEST_PRIORITY, MOST_SEGMENTS
from sidestep.model.units import LARGEST

MOST_PER_BATCH = 10_000

_FLOW: dict[str, Any] = {"source": "h1", "destination": "h4", "rate_mbps": 5}


def _lower(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


def _whole(value: object) -> object:
    """JSON has one kind of number, so 3.0 is an integer."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Name = Annotated[str, Field(min_length=1, max_length=256)]
Rate = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
PortNumber = Annotated[int, Field(ge=1, le=65535), BeforeValidator(_whole)]
SegmentLimit = Annotated[int, Field(ge=1, le=MOST_SEGMENTS), BeforeValidator(_whole)]
Color = Annotated[int, Field(ge=1, le=HIGHEST_COLOR), BeforeValidator(_whole)]
Names = Annotated[list[Name], Field(max_length=64)]
Exclusions = Annotated[list[Name], Field(max_length=1000, description="Nodes and links to avoid.")]


class Body(BaseModel):
    """A misspelt field is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        """The fields that were sent, as the model's values hold them."""
        fields = self.model_dump(exclude_unset=True)
        return {name: tuple(x) if isinstance(x, list) else x for name, x in fields.items()}


class _Change(Body):
    """A field that is left out keeps its value. Defaults here only make fields optional."""

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: Any, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        """A generated client would send the defaults, and so reset what the user left alone."""
        described = handler(schema)
        for field in handler.resolve_ref_schema(described)["properties"].values():
            field.pop("default", None)
        return described


class ExplicitRoute(Body):
    """A route as a flow or a plan gives it. It needs `path` or `links`, and the rest is ignored."""

    model_config = ConfigDict(extra="ignore")

    path: list[Name] = Field(default_factory=list, max_length=1000)
    links: list[Name] = Field(
        default_factory=list, max_length=1000, description="They tell parallel cables apart."
    )
    share: float | None = Field(None, gt=0, le=1, description="Equal shares by default.")


def _as_route(value: object) -> object:
    return {"path": value} if isinstance(value, list) else value


class _FlowTerms(Body):
    algorithm: Name | None = Field(None, description="Instead of the controller's default.")
    max_segments: SegmentLimit | None = None
    max_delay_ms: Positive | None = Field(None, description="A bound on measured one-way delay.")
    exclude: Exclusions = []
    symmetric: bool = Field(False, description="Also carry the replies, along the same path.")
    police: bool = Field(False, description="Hold the flow to its rate with a meter.")
    utility_weight: Positive = 1.0
    can_divert: bool = Field(True, description="False keeps the flow on the shortest path.")
    holding: Rate | None = Field(None, description="Seconds after which the flow ends by itself.")
    via: Names = Field(default_factory=list, description="Nodes and links to pass, in this order.")
    routes: list[Annotated[ExplicitRoute, BeforeValidator(_as_route)]] = Field(
        [], max_length=64, description="Exactly these. Nothing moves such a flow."
    )
    require_tags: Names = Field(
        default_factory=list, description="Each link must have all of these."
    )
    avoid_tags: Names = Field(default_factory=list, description="No link may have any of these.")
    disjoint_group: Name | None = Field(None, description="Flows with this name share no cable.")
    disjoint_by: Literal["link", "node", "risk"] = "link"
    priority: Annotated[int, Field(ge=0, le=LOWEST_PRIORITY), BeforeValidator(_whole)] = Field(
        LOWEST_PRIORITY, description="0 is the highest. Lower flows make room, or go down."
    )
    color: Color | None = Field(
        None, description="On routers, of the policy. A free one by default."
    )


class NewFlow(_FlowTerms):
    """Each end is a host name, an IPv4 or IPv6 address or prefix, or a switch name.

    On routers, each is a router's name or id.
    """

    model_config = ConfigDict(json_schema_extra={"examples": [_FLOW]})

    source: Name
    destination: Name
    rate_mbps: Rate
    id: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.:~-]{0,127}$",
        description="With an id of your own, repeating the request changes nothing.",
    )
    protocol: Annotated[Literal["tcp", "udp", "icmp"], BeforeValidator(_lower)] | None = None
    source_port: PortNumber | None = None
    destination_port: PortNumber | None = Field(None, description="Without protocol: TCP and UDP.")

    def request(self) -> FlowRequest:
        return FlowRequest(**self.given() | {"id": self.id or ""})


class FlowChange(_FlowTerms, _Change):
    """The flow is routed afresh with these fields changed. An empty change only reroutes it."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"rate_mbps": 8}]})

    rate_mbps: Rate = 0.0
    color: Color = 1


class Batch(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"flows": [_FLOW]}]})

    flows: list[NewFlow] = Field(max_length=MOST_PER_BATCH)


class LinkChange(_Change):
    model_config = ConfigDict(json_schema_extra={"examples": [{"drain": True}]})

    capacity_mbps: Positive = Field(1.0, description="Of this direction.")
    weight: Annotated[float, Field(ge=1e-3, le=1e7)] = Field(1.0, description="Of this direction.")
    drain: bool = Field(False, description="Move all traffic off the cable, in both directions.")
    tags: Names = Field(
        default_factory=list, description="Of this direction. They replace its earlier ones."
    )
    risks: Names = Field(
        default_factory=list, description="Of the cable. They replace its earlier ones."
    )
    force: bool = Field(False, description="Go ahead even if a flow is left without a route.")


class SettingsChange(_Change):
    model_config = ConfigDict(json_schema_extra={"examples": [{"algorithm": "iaco"}]})

    algorithm: Name = "balance"
    max_segments: SegmentLimit = 3
    rebalance: bool | None = Field(None, description="Null runs it only under `balance`.")
    rebalance_threshold: Annotated[float, Field(ge=0.2, le=1)] = 0.9


class OptimizeRequest(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"dry_run": True, "max_moves": 5}]})

    dry_run: bool = False
    max_moves: Annotated[int, Field(ge=0, le=10**6), BeforeValidator(_whole)] | None = None
    time_limit: Annotated[float, Field(gt=0, le=60, description="Seconds of search.")] = 1.0
    survive: Literal["links", "nodes", "risks"] | None = Field(
        default=None, description="`links` lowers the worst peak while any one cable is bypassed."
    )
    split: Annotated[int, Field(ge=0, le=1000), BeforeValidator(_whole)] = Field(
        default=0, description="How many flows may have several weighted routes."
    )
    algorithm: Name | None = Field(
        default=None,
        description="Put the flows where this algorithm's plan of the whole matrix has them.",
    )


class WhatIfRequest(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"fail": ["A-B"], "scale": 1.5}, {"rank": True}]}
    )

    fail: list[Name] = Field(
        default=[], max_length=1000, description="Nodes, links and risks. A link takes its cable."
    )
    add: list[NewFlow] = Field(default=[], max_length=MOST_PER_BATCH)
    scale: float = Field(default=1.0, ge=0, le=LARGEST_SCALE, description="Of the present traffic.")
    rank: bool = Field(
        default=False, description="Then also fail each remaining cable and risk, in turn."
    )

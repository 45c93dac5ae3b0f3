"""What a user wants of a flow, and the record that stores it with the flow's routes."""

from dataclasses import dataclass

from sidestep.dataplane import Encoding, Selector
from sidestep.dataplane.selector import prefix_of
from sidestep.model import Flow, FlowRequest, Route, Segment
from sidestep.model.documents import Document, segment_document, sparse_document

FLOW_PREFIX = "flow/"


@dataclass(frozen=True, slots=True)
class Intent:
    """A request as it was made, with the packets that it claims."""

    asked: FlowRequest
    """In the user's words: hosts, addresses or switches, and no defaults filled in."""
    selector: Selector
    created_at: float
    """Seconds since 1970, so that `holding` runs on while no controller does."""
    reactive: bool = False
    held_since: float | None = None
    """When `holding` was last changed, from which it then counts."""
    configured: bool = False
    """Whether its router's own configuration asks for it."""

    @property
    def expires_at(self) -> float | None:
        holding = self.asked.holding
        return None if holding is None else (self.held_since or self.created_at) + holding


def to_record(intent: Intent, flow: Flow, encoding: Encoding | None) -> Document:
    """A router's segment list is stored too, since several lists may yield the same paths."""
    listed = flow.routes[0].segments if flow.routes and encoding and encoding.segment_list else ()
    prefixes = intent.selector.source, intent.selector.destination
    return {
        "asked": sparse_document(intent.asked),
        "request": sparse_document(flow.request),
        "prefixes": [str(prefix) if prefix else None for prefix in prefixes],
        "created_at": intent.created_at,
        "held_since": intent.held_since,
        "reactive": intent.reactive,
        "routes": [{"share": route.share, "links": list(route.links)} for route in flow.routes],
        "reason": flow.reason,
        "granted_mbps": flow.granted_mbps,
        **({"displaced_by": flow.displaced_by} if flow.displaced_by else {}),
        **({"configured": True} if intent.configured else {}),
        **({"segments": list(map(segment_document, listed))} if listed else {}),
        "numbers": dict(encoding.numbers) if encoding else {},
    }


def from_record(record: Document) -> tuple[Intent, Flow]:
    """The flow's routes have only what is stored. `Engine.restore` works out the rest."""
    asked, request = FlowRequest(**record["asked"]), FlowRequest(**record["request"])
    source, destination = (prefix_of(text) if text else None for text in record["prefixes"])
    ports = asked.source_port, asked.destination_port
    selector = Selector(source, destination, asked.protocol, *ports, color=request.color)
    segments = tuple(Segment(**x) for x in record.get("segments", ()))
    routes = tuple(Route((), tuple(x["links"]), segments, x["share"]) for x in record["routes"])
    flow = Flow(
        request,
        "active" if routes else "down",
        routes,
        record["reason"],
        record["granted_mbps"],
        record.get("displaced_by"),
    )
    intent = Intent(
        asked,
        selector,
        record["created_at"],
        record["reactive"],
        record.get("held_since"),
        record.get("configured", False),
    )
    return intent, flow

"""What a user wants of a flow, and the record that stores it with the flow's routes."""

from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.dataplane import Selector
from sidestep.dataplane.selector import prefix_of
from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.documents import Document, sparse_document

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

    @property
    def expires_at(self) -> float | None:
        holding = self.asked.holding
        return None if holding is None else (self.held_since or self.created_at) + holding


def to_record(intent: Intent, flow: Flow, numbers: Mapping[str, int]) -> Document:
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
        "numbers": dict(numbers),
    }


def from_record(record: Document) -> tuple[Intent, Flow]:
    """The flow's routes have only their links. `Engine.restore` works out the rest."""
    asked = FlowRequest(**record["asked"])
    source, destination = (prefix_of(text) if text else None for text in record["prefixes"])
    selector = Selector(
        source, destination, asked.protocol, asked.source_port, asked.destination_port
    )
    routes = tuple(Route((), tuple(x["links"]), (), x["share"]) for x in record["routes"])
    flow = Flow(
        FlowRequest(**record["request"]),
        "active" if routes else "down",
        routes,
        record["reason"],
        record["granted_mbps"],
        record.get("displaced_by"),
    )
    created_at, held_since = record["created_at"], record.get("held_since")
    return Intent(asked, selector, created_at, record["reactive"], held_since), flow

"""What the live controller knows of a flow beyond its routes, and the record that stores both."""

from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import Any

from sidestep.model import Flow, FlowRequest, Route
from sidestep.model.documents import Document, sparse_document
from sidestep.openflow.traffic import Traffic

FLOW_PREFIX = "flow/"


@dataclass(frozen=True, slots=True)
class Booking:
    asked: FlowRequest
    """In the user's words: hosts, addresses or switches, and no defaults filled in."""
    traffic: Traffic
    created_at: float
    """Seconds since 1970, so that `holding` runs on while no controller does."""
    reactive: bool = False
    held_since: float | None = None
    """When `holding` was last changed, from which it then counts."""

    @property
    def expires_at(self) -> float | None:
        holding = self.asked.holding
        return None if holding is None else (self.held_since or self.created_at) + holding


def to_record(booking: Booking, flow: Flow, numbers: dict[str, int]) -> Document:
    prefixes = booking.traffic.source, booking.traffic.destination
    return {
        "asked": sparse_document(booking.asked),
        "request": sparse_document(flow.request),
        "prefixes": [str(prefix) if prefix else None for prefix in prefixes],
        "created_at": booking.created_at,
        "held_since": booking.held_since,
        "reactive": booking.reactive,
        "routes": [{"share": route.share, "links": list(route.links)} for route in flow.routes],
        "reason": flow.reason,
        "granted_mbps": flow.granted_mbps,
        "numbers": numbers,
    }


def from_record(record: Document) -> tuple[Booking, Flow]:
    """The flow's routes have only their links. `Engine.restore` works out the rest."""
    asked = _request(record["asked"])
    source, destination = (IPv4Network(text) if text else None for text in record["prefixes"])
    traffic = Traffic(
        source, destination, asked.protocol, asked.source_port, asked.destination_port
    )
    routes = tuple(Route((), tuple(x["links"]), (), x["share"]) for x in record["routes"])
    flow = Flow(
        _request(record["request"]),
        "active" if routes else "down",
        routes,
        record["reason"],
        record["granted_mbps"],
    )
    created_at, held_since = record["created_at"], record.get("held_since")
    return Booking(asked, traffic, created_at, record["reactive"], held_since), flow


def _request(fields: dict[str, Any]) -> FlowRequest:
    return FlowRequest(**fields | {"exclude": tuple(fields.get("exclude", ()))})

"""The JSON form of the model's values, shared by the commands and the REST interface."""

from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any, cast

from sidestep.model.flow import Flow, FlowRequest
from sidestep.model.network import Host, Link, Network, Node
from sidestep.model.route import Route, Segment

Document = dict[str, Any]


def network_document(network: Network) -> Document:
    return {
        "name": network.name,
        "directed": True,
        "nodes": [sparse_document(node) for node in network.nodes],
        "links": [link_document(link) for link in network.links],
        "hosts": [sparse_document(host) for host in network.hosts],
        "notes": list(network.notes),
    }


def link_document(link: Link) -> Document:
    return sparse_document(link) | {
        "capacity_mbps": link.capacity_mbps,
        "delay_ms": link.delay_ms,
        "weight": link.weight,
    }


def flow_document(flow: Flow) -> Document:
    document = {"id": flow.id, **sparse_document(flow.request)}
    if document.pop("routes", None):
        document["explicit"] = True
    if document.pop("segments", None):
        document["delegated"] = False
    if flow.displaced_by:
        document["displaced_by"] = flow.displaced_by
    if flow.granted_mbps is not None:
        document["granted_mbps"] = flow.granted_mbps
    document["status"] = flow.status
    document["reason"] = flow.reason
    document["routes"] = [route_document(route) for route in flow.routes]
    return document


def route_document(route: Route) -> Document:
    segments = list(map(segment_document, route.segments))
    if not route.path:
        return {"share": route.share, "segments": segments}
    return {
        "share": route.share,
        "path": list(route.path),
        "links": list(route.links),
        "segments": segments,
    }


def segment_document(segment: Segment) -> Document:
    return {"node": segment.node} if segment.link is None else {"link": segment.link}


def sparse_document(value: Node | Link | Host | FlowRequest) -> Document:
    """The fields of `value` that differ from their defaults."""
    read, names, defaults = _fields_of(cast(type, type(value)))
    document = {
        name: list(item) if type(item) is tuple else item
        for name, item, default in zip(names, read(value), defaults, strict=True)
        if item is not default and item != default
    }
    if "routes" in document:
        document["routes"] = list(map(explicit_route_document, document["routes"]))
    if "segments" in document:
        document["segments"] = list(map(segment_document, document["segments"]))
    return document


def explicit_route_document(route: Route) -> Document:
    return {"share": route.share, "path": list(route.path), "links": list(route.links)}


@cache
def _fields_of(kind: Any) -> tuple[Any, list[str], list[object]]:
    names = [field.name for field in fields(kind)]
    return attrgetter(*names), names, [field.default for field in fields(kind)]

"""A network's parts as a NetworkX graph, and back."""

from collections.abc import Iterable
from typing import Any

import networkx as nx

from sidestep.model.elements import DEFAULT_CAPACITY_MBPS, Link, LinkIds, Node
from sidestep.model.errors import InputError
from sidestep.model.plain import number
from sidestep.model.units import DELAY, NUMBER, RATE

_AMOUNTS = {
    # By field of a link: what it measures, and its other names, the better ones first.
    "capacity_mbps": (RATE, ("capacity", "bandwidth", "bw")),
    "delay_ms": (DELAY, ("delay", "latency")),
    "weight": (NUMBER, ("metric", "cost")),
}
_WIRING = ("source_port", "destination_port", "cable_id", "adjacency_sid", "address")
_ROUTER = ("router_id", "node_sid", "msd")
_GROUPS = ("tags", "risks")


def graph_of(name: str, nodes: Iterable[Node], links: Iterable[Link]) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph(name=name)
    for node in nodes:
        place = {"latitude": node.latitude, "longitude": node.longitude}
        router = {x: value for x in _ROUTER if (value := getattr(node, x)) is not None}
        graph.add_node(node.name, **place, ip_only=node.ip_only, **router)
    for link in links:
        fields = {
            x: value for x in (*_AMOUNTS, *_WIRING) if (value := getattr(link, x)) is not None
        }
        fields |= {x: value for x in _GROUPS if (value := getattr(link, x))}
        graph.add_edge(link.source, link.destination, key=link.id, id=link.id, **fields)
    return graph


def parts_of(graph: nx.Graph) -> tuple[tuple[Node, ...], tuple[Link, ...], tuple[str, ...]]:
    """The graph's nodes and links, and notes on what had to be assumed or ignored."""
    nodes = tuple(
        Node(
            name,
            ip_only=bool(data.get("ip_only")),
            **{field: data.get(field) for field in ("latitude", "longitude", *_ROUTER)},
        )
        for name, data in graph.nodes(data=True)
    )
    ids, links, guessed = LinkIds(), [], 0
    ignored: dict[str, None] = {}
    for one, other, data in graph.edges(data=True):
        ends = str(one), str(other)
        unread = {key: value for key, value in data.items() if value is not None}
        fields = _take_amounts(unread, "-".join(ends))
        guessed += "capacity_mbps" not in fields
        fields |= {name: unread.pop(name) for name in _GROUPS if name in unread}
        if graph.is_directed():
            fields |= {name: unread.pop(name) for name in _WIRING if name in unread}
            links.append(Link(unread.pop("id", None) or ids.new(*ends), *ends, **fields))
        else:
            links += [Link(ids.new(*way), *way, **fields) for way in (ends, ends[::-1])]
        ignored |= dict.fromkeys(f'"{key}"' for key in unread)
    notes = [f"Ignored {', '.join(ignored)}: not used in a link."] if ignored else []
    if guessed:
        notes.append(
            f"No capacity for {guessed} of {graph.number_of_edges()} edges; "
            f"assumed {DEFAULT_CAPACITY_MBPS:g} Mb/s."
        )
    return nodes, tuple(links), tuple(notes)


def _take_amounts(attributes: dict[str, Any], edge: str) -> dict[str, Any]:
    amounts = {}
    for field, (quantity, other_names) in _AMOUNTS.items():
        if key := next((x for x in (field, *other_names) if x in attributes), None):
            value = attributes.pop(key)
            try:
                amounts[field] = (
                    quantity.parse(value) if isinstance(value, str) else number(key, value)
                )
            except InputError as error:
                raise InputError(f"edge {edge}: {error}") from None
    return amounts

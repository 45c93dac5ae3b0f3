"""The files of the ROADEF/EURO 2026 challenge: traffic, scenarios and `srpaths` solutions.

They refer to nodes by id. A network keeps the nodes' names, and lists them so that an id is a
position. Where that cannot be done, the ids become the names.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from sidestep.formats.entries.values import name, whole_number
from sidestep.formats.source import Entry, Source
from sidestep.model import Flow, FlowRequest, InputError, Network, SidestepError


def arrange_nodes(nodes: list[Entry], links: list[Entry]) -> None:
    """Make each node's id its position or its name, if this is a ROADEF network."""
    ids: list[Any] = [node.get("id") for node in nodes]
    if not links or not all({"id", "from", "to", "metric"} <= link.keys() for link in links):
        return
    if not all(type(number) is int for number in ids):
        return
    numeric = any(str(node.get("name", "")).isdigit() for node in nodes)
    if sorted(ids) == list(range(len(ids))) and not numeric:
        nodes.sort(key=lambda node: node["id"])
    else:
        for node in nodes:
            node.pop("name", None)


def is_traffic(document: Any) -> bool:
    """Whether this is a `-tm.json`, which has a rate for each demand and time slot."""
    return isinstance(document, Entry) and "num_time_slots" in document and "demands" in document


def traffic_steps(document: Entry, source: Source, network: Network) -> list[list[FlowRequest]]:
    """The demands of each time slot. A demand's id is its position in the file."""
    count = whole_number_at(document, "num_time_slots", source, least=1)
    demands = []
    for at, entry in enumerate(entries_at(document, "demands", source)):
        ends = [_node(entry, key, source, network) for key in ("s", "t")]
        rates = entry.get("v")
        if not isinstance(rates, list) or len(rates) != count:
            raise source.error(f'"v" must list {count} rates, one for each time slot', entry.line)
        try:
            demands.append([FlowRequest(ends[0], ends[1], rate, str(at)) for rate in rates])
        except InputError as error:
            raise source.error(error, entry.line) from None
    if not demands:
        raise source.error("has no demands")
    return [list(step) for step in zip(*demands, strict=True)]


def entries_at(document: Entry, key: str, source: Source) -> list[Entry]:
    """The objects listed under `key`, if any."""
    items = document.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, Entry) for item in items):
        raise source.error(f'"{key}" must be a list of objects', document.line)
    return items


def whole_number_at(entry: Entry, key: str, source: Source, least: int = 0) -> int:
    """The whole number that the entry must have under `key`."""
    try:
        if key not in entry:
            raise InputError("is missing")
        if (number := whole_number(entry[key])) < least:
            raise InputError(f"must be at least {least}, not {number}")
    except InputError as error:
        raise source.error(f"{key}: {error}", entry.line) from None
    return number


def write_srpaths(path: Path, network: Network, steps: Sequence[Sequence[Flow]]) -> None:
    """The waypoints of each demand that has any, in each step. Flows must have node segments."""
    ids = {x: int(x) if x.isdecimal() else at for x, at in network.node_index.items()}

    def paths() -> Iterator[dict[str, object]]:
        for step, flows in enumerate(steps):
            for demand, flow in enumerate(flows):
                stops = [segment.node or "" for route in flow.routes for segment in route.segments]
                if len(stops) > 1:
                    yield {"d": demand, "t": step, "w": [ids[stop] for stop in stops[:-1]]}

    try:
        path.write_text(json.dumps({"srpaths": list(paths())}) + "\n")
    except OSError as error:
        raise SidestepError(f"{path} cannot be written: {error.strerror}") from None


def _node(entry: Entry, key: str, source: Source, network: Network) -> str:
    given = entry.get(key)
    if type(given) in (int, str) and str(given).strip() and name(given) in network.node_index:
        return name(given)
    position = whole_number_at(entry, key, source)
    if position >= len(network.nodes) or network.nodes[position].name.isdecimal():
        raise source.error(f"{key}: the network has no node with the id {position}", entry.line)
    return network.nodes[position].name

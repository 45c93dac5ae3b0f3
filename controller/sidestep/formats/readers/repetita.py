"""REPETITA's `.graph` and `.demands`: directed edges, nodes by position, and rates in kb/s."""

from collections.abc import Iterator

from sidestep.formats.assembly.draft import Draft, drop_drawing_positions
from sidestep.formats.entries.fields import LINK, NODE
from sidestep.formats.source import Entry, Source
from sidestep.model import FlowRequest, InputError, Network

_COLUMNS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}


def repetita_topology(source: Source) -> Draft:
    rows = (
        Entry({"id": position, "name": label, "longitude": x, "latitude": y}, line)
        for position, (line, (label, x, y)) in enumerate(_section(source, "NODES"))
    )
    nodes = NODE.read(list(rows), source)
    # The files state no unit of delay. Those made from the Topology Zoo have coordinates and
    # microseconds; those from Rocketfuel have every node at 0, 0 and milliseconds.
    placed = any(node.get("latitude") or node.get("longitude") for node in nodes)
    unit = "us" if placed else "ms"
    source.note(f"REPETITA states no units; assumed kb/s, and delays in {unit}.", routine=True)
    drop_drawing_positions(nodes, source, known=not placed)
    keys = "id", "source", "destination", "weight", "capacity_kbps", f"delay_{unit}"
    edges = [Entry(zip(keys, row, strict=True), line) for line, row in _section(source, "EDGES")]
    return Draft(LINK.read(edges, source), nodes, directed=True)


def repetita_demands(source: Source, network: Network | None) -> list[FlowRequest]:
    """Without a network, a node's position serves as its name.

    These files run to 100,000 rows of four fixed columns, so they skip the general field matching.
    """
    names = {str(at): node.name for at, node in enumerate(network.nodes)} if network else None
    requests = []
    labels = set()
    for line, (label, start, end, kbps) in _section(source, "DEMANDS"):
        if label in labels:
            raise source.error(f'id "{label}" is used twice', line)
        labels.add(label)
        try:
            if names is not None:
                start, end = names[start], names[end]
            requests.append(FlowRequest(start, end, float(kbps) / 1000, label))
        except KeyError as error:
            cause = f"no node at position {error.args[0]}; the network has {len(names or ())} nodes"
            raise source.error(cause, line) from None
        except InputError as error:
            raise source.error(error, line) from None
        except ValueError:
            raise source.error(f'"{kbps}" is not a number of kb/s', line) from None
    return requests


def _section(source: Source, title: str) -> Iterator[tuple[int, list[str]]]:
    """The rows under `title`, with their lines. Their number must be the one announced."""
    columns = _COLUMNS[title].split()
    rows = ((line, text.split()) for line, text in enumerate(source.text.split("\n"), 1))
    start, heading = next(((n, row) for n, row in rows if _title(row) == title), (0, []))
    if not start:
        raise source.error(f"has no {title} section; topologies are .graph, and demands .demands")
    count = 0
    for line, row in rows:
        if len(row) != len(columns):
            if _title(row):
                break
            if row:
                raise source.error(f"expected {len(columns)} values: {_COLUMNS[title]}", line)
        elif count or [cell.lower() for cell in row] != columns:
            count += 1
            yield line, row
    if heading[1] != str(count):
        raise source.error(f"announces {heading[1]} {title.lower()}, but {count} follow", start)


def _title(row: list[str]) -> str | None:
    return row[0].upper() if len(row) == 2 and row[0].upper() in _COLUMNS else None

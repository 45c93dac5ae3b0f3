"""Our own YAML and JSON, and NetworkX's node-link JSON, which has the same outline."""

from typing import Any

from sidestep.formats.assembly.draft import Draft, graph_draft
from sidestep.formats.entries.fields import DEMAND, DEMAND_LIST, HOST, LINK, NODE, TOPOLOGY
from sidestep.formats.readers.roadef import arrange_nodes, is_traffic
from sidestep.formats.source import A_SERIES, Entry, Items, Source


def document_topology(document: Any, source: Source) -> Draft:
    """From a mapping with `links`, or from just the list of them."""
    if isinstance(document, list):
        document = Entry({"links": document})
    if not isinstance(document, Entry):
        raise source.error('is not a topology: it has no "links"')
    node_link = "multigraph" in document
    (top,) = TOPOLOGY.read([_without_line(document)], source, foreign=node_link)
    if "links" not in top and "nodes" not in top:
        raise source.error('is not a topology: it has no "links"')
    nodes = _entries(top.get("nodes", []), ("name",), "node", source)
    links = _entries(top.get("links", []), ("source", "destination"), "link", source)
    if node_link:
        _name_tuples(nodes + links)
        arrange_nodes(nodes, links)
        return graph_draft(source, nodes, links, top.get("directed", False))
    for note in top.get("notes", []):
        source.note(str(note), routine=True)
    return Draft(
        LINK.read(links, source),
        NODE.read(nodes, source),
        HOST.read(_entries(top.get("hosts", []), (), "host", source), source),
        directed=top.get("directed"),
        name=top.get("name", "" if document.get("name") == "" else None),
    )


def document_demands(document: Any, source: Source, keep_routes: bool = False) -> list[Entry]:
    """From a list, a mapping that holds one, or a single demand. A plan's flows are demands too."""
    if is_traffic(document):
        raise source.error(A_SERIES)
    if isinstance(document, Entry):
        if any(DEMAND_LIST.column(key) for key in document):
            (top,) = DEMAND_LIST.read([_without_line(document)], source, foreign=True)
            document = top.get("flows", [])
        elif any((c := DEMAND.column(key)) and c.field.required for key in document):
            document = [document]
    if not isinstance(document, list):
        raise source.error('has no demands: write a list of them, alone or under "flows"')
    entries = _entries(document, tuple(DEMAND.required), "demand", source)
    for entry in entries:
        is_explicit = entry.pop("explicit", False)
        if "status" in entry and "routes" in entry:  # A result's: what it got, not what it asked.
            del entry["status"]
            entry.pop("reason", None)
            if not (is_explicit or keep_routes):
                del entry["routes"]
    return DEMAND.read(entries, source)


def _without_line(document: Entry) -> Entry:
    """The line on which the whole document starts would not help to find one of its keys."""
    return Entry(document)


def _entries(
    items: list[Any], short_form: tuple[str, ...], noun: str, source: Source
) -> list[Entry]:
    """An item is a mapping, or just the values of `short_form`: `A`, or `[A, B]`."""
    entries = []
    for position, item in enumerate(items, 1):
        values = item if isinstance(item, list) else [item]
        line = item.line if isinstance(item, Items) else 0
        if isinstance(item, Entry):
            entries.append(item)
        elif short_form and len(values) == len(short_form):
            entries.append(Entry(zip(short_form, values, strict=True), line))
        else:
            example = ", ".join(f"{key}: ..." for key in short_form or HOST.required)
            cause = f"{noun} number {position} must be written like {{{example}}}"
            raise source.error(cause, line)
    return entries


def _name_tuples(entries: list[Entry]) -> None:
    """NetworkX names the nodes of a grid by pairs of numbers."""
    for entry in entries:
        for key in ("id", "source", "target"):
            if isinstance(entry.get(key), list):
                entry[key] = "_".join(map(str, entry[key]))

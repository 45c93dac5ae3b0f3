"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

from sidestep.formats.assembly.draft import Draft, graph_draft
from sidestep.formats.entries.fields import LINK, NODE
from sidestep.formats.entries.schema import Schema
from sidestep.formats.source import Entry, Source
from sidestep.formats.syntax.xml_tree import Element, parse_xml


def graphml_topology(source: Source) -> Draft:
    root = parse_xml(source)
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise source.error(f"holds {len(graphs)} graphs; a topology is exactly one")
    (graph,) = graphs
    for element in graph.all("hyperedge") + graph.all("node", "graph"):
        raise source.error("hyperedges and nested graphs are not read", element.line)
    nodes, edges = _entries(root, "node"), _entries(root, "edge")
    return graph_draft(source, nodes, edges, graph.attributes.get("edgedefault") == "directed")


def _entries(root: Element, tag: str) -> list[Entry]:
    keys = [key for key in root.all("key") if key.attributes.get("for", "all") in (tag, "all")]
    names = {key.attributes.get("id"): key.attributes.get("attr.name", "") for key in keys}
    defaults = _defaults(keys, NODE if tag == "node" else LINK)
    entries = []
    for element in root.all("graph", tag):
        entry = Entry(defaults, element.line)
        for data in element.all("data"):
            entry[names.get(data.attributes.get("key"), "")] = data.text()
            for shape in data.children:
                if drawn_label := shape.text("NodeLabel"):
                    entry.setdefault("label", " ".join(drawn_label.split()))
        # Edges refer to a node's XML id, so it overrides a data field of the same name.
        entry.update(element.attributes if tag == "node" else element.attributes | _own_id(entry))
        entries.append(entry)
    return entries


def _defaults(keys: list[Element], schema: Schema) -> dict[str, str]:
    """These are copied into every entry, so only one for each field is kept."""
    by_field = {}
    for key in keys:
        column = schema.column(key.attributes.get("attr.name", ""))
        if column and (default := key.text("default")):
            by_field[column.field.name] = column.heading, default
    return dict(by_field.values())


def _own_id(edge: Entry) -> dict[str, str]:
    """NetworkX puts a parallel edge's number in the XML id, and the user's id in a data field."""
    return {"id": edge["id"]} if edge.get("id") else {}

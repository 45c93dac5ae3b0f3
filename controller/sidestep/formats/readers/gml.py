"""GML, as the Topology Zoo, NetworkX and yEd write it.

NetworkX's own reader refuses most of the Zoo, for repeated labels and undeclared parallel links.
"""

import html
import re

from sidestep.formats.assembly.draft import Draft, graph_draft
from sidestep.formats.source import DEEPEST_NESTING, TOO_DEEP, Entry, Source

_SPACE = r"(?:\s++|#[^\n]*+)*+"
_ITEM = re.compile(
    rf"{_SPACE}(?:(?P<close>\])|(?P<end>\Z)|(?P<key>\w++){_SPACE}"
    r'(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<bare>[^\s\[\]"]++))|)'
)
_CHARACTER = re.compile(r"&#?\w{1,10};")
_REPEATED = ("graph", "node", "edge")


def gml_topology(source: Source) -> Draft:
    graphs = _parse(source).get("graph", [])
    if len(graphs) != 1:
        raise source.error(f"holds {len(graphs)} graphs; a topology is exactly one")
    (graph,) = graphs
    directed = graph.get("directed") == "1"
    return graph_draft(source, graph.get("node", []), graph.get("edge", []), directed)


def _parse(source: Source) -> Entry:
    opened = [Entry()]
    line, at = 1, 0
    while item := _ITEM.match(source.text, at):
        line += source.text.count("\n", at, item.end())
        at = item.end()
        key = (item["key"] or "").lower()
        if item["open"]:
            if len(opened) > DEEPEST_NESTING:
                raise source.error(TOO_DEEP, line)
            child = Entry((), line)
            if key in _REPEATED:
                opened[-1].setdefault(key, []).append(child)
            opened.append(child)
        elif key and key not in _REPEATED:
            # Only complete references: html.unescape alone would also rewrite "R&D&reg".
            text = item["bare"] or _CHARACTER.sub(lambda c: html.unescape(c[0]), item["text"])
            opened[-1][key] = text
        elif item["close"] and len(opened) > 1:
            opened.pop()
        elif item["end"] is None:
            raise source.error("not valid GML: expected a key and its value", line)
        else:
            break
    if len(opened) > 1:
        raise source.error("not valid GML: this [ is never closed", opened[-1].line)
    return opened[0]

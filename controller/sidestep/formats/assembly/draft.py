"""A topology as its file states it, before any default is filled in."""

from dataclasses import dataclass, field

from sidestep.formats.entries.fields import LINK, NODE
from sidestep.formats.source import Entry, Source


@dataclass
class Draft:
    """Entries hold the fields of `entries.fields`. Without `nodes`, the links' ends are the nodes.

    `directed` says whether a link entry is one direction or a cable; None if the file does not say.
    """

    links: list[Entry]
    nodes: list[Entry] = field(default_factory=list)
    hosts: list[Entry] = field(default_factory=list)
    directed: bool | None = None
    name: str | None = None


def graph_draft(source: Source, nodes: list[Entry], edges: list[Entry], directed: bool) -> Draft:
    """From a general graph format, whose attributes are anybody's and whose edge ids may repeat."""
    links = LINK.read(edges, source, foreign=True)
    if not directed or len({link.get("id") for link in links}) < len(links):
        for link in links:
            link.pop("id", None)
    return Draft(links, NODE.read(nodes, source, foreign=True), directed=directed)


def drop_drawing_positions(nodes: list[Entry], source: Source, *, known: bool = False) -> None:
    """Some formats keep degrees and pixels in the same place. Pixels give no distance."""
    if known or any(
        abs(node.get("latitude", 0)) > 90 or abs(node.get("longitude", 0)) > 180 for node in nodes
    ):
        source.note("The coordinates are not places on Earth; ignored them.", routine=True)
        for node in nodes:
            node.pop("latitude", None)
            node.pop("longitude", None)

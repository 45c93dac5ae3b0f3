"""Networks known by name: our own in topologies/, and topohub's Topology Zoo and SNDlib."""

import json
import os
from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from sidestep.formats.assembly.draft import Draft, drop_drawing_positions, graph_draft
from sidestep.formats.source import Entry, Source, one_line
from sidestep.model import FlowRequest, InputError
from sidestep.model.errors import no_such

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it beside controller/.
_OWN = _PACKAGE / "topologies"
if not _OWN.is_dir():
    _OWN = _PACKAGE.parents[1] / "topologies"
_TOPOHUB_GROUPS = {"zoo": "topozoo", "sndlib": "sndlib"}
# Its drawing is small enough to pass for degrees.
_DRAWN = ("sndlib/india35",)


def catalogue_names() -> list[str]:
    """Every network's full name: ours, then `zoo/...`, then `sndlib/...`."""
    return list(_files())


def locate(given: str | PathLike[str]) -> Path | str:
    """The file that `given` names, or else its full name in the catalogue.

    A name without a group, such as `abilene`, is the first of `catalogue_names()` that fits.
    """
    text = os.fspath(given)
    name = _spellings().get(text.casefold())
    # Unlike Path's methods, these answer False for a name that is too long or forbidden.
    if os.path.exists(text) and not (name and os.path.isdir(text)):  # noqa: PTH110, PTH112
        return Path(text)
    if name:
        return name
    if Path(text).suffix:
        return Path(text)
    known = [name if "/" in text else name.rpartition("/")[2] for name in _files()]
    raise InputError(one_line(no_such("file or network", text, known)))


def catalogue_file(name: str) -> Path | None:
    """The file of one of our own networks, by its full name."""
    return None if "/" in name else _files()[name]


def catalogue_demands(name: str) -> list[FlowRequest]:
    """The demand matrix of an SNDlib network, its values taken as Mb/s. Empty for the others."""
    full_name = _spellings().get(name.casefold())
    if full_name is None:
        raise InputError(no_such("network", name, _spellings()))
    if catalogue_file(full_name):
        return []
    document = _topohub(full_name)
    names = {str(node["id"]): node["name"] for node in document["nodes"]}
    return [
        FlowRequest(names[start], names[end], rate)
        for start, row in document["graph"]["demands"].items()
        for end, rate in row.items()
    ]


def example_demands_file(name: str) -> Path | None:
    """The example demands that come with one of our own networks."""
    path = _OWN / "demands" / f"{name}.csv"
    return path if path.is_file() else None


def topohub_topology(source: Source) -> Draft:
    """The Topology Zoo or SNDlib network whose full name `source` has."""
    document = _topohub(source.name)
    nodes = [
        Entry(node | dict(zip(("longitude", "latitude"), node["pos"], strict=True)))
        for node in document["nodes"]
    ]
    drop_drawing_positions(nodes, source, known=source.name in _DRAWN)
    edges = [Entry(edge) for edge in document["edges"]]
    if "latitude" not in nodes[0]:
        # topohub measures pixels as if they were degrees.
        for edge in edges:
            del edge["dist"]
    source.note("This is topohub's copy, which can lack nodes and parallel links of the original.")
    draft = graph_draft(source, nodes, edges, directed=False)
    draft.name = source.name
    return draft


@cache
def _files() -> dict[str, Path]:
    found = {path.stem: path for path in sorted(_OWN.glob("*.yaml"))}
    for group, folder in _TOPOHUB_GROUPS.items():
        paths = Path(str(files("topohub")), "data", folder).glob("*.json")
        found |= {f"{group}/{path.stem}": path for path in sorted(paths)}
    return found


@cache
def _spellings() -> dict[str, str]:
    spellings: dict[str, str] = {}
    for name in _files():
        for spelling in (name, name.rpartition("/")[2], name.replace("zoo/", "topozoo/")):
            spellings.setdefault(spelling.casefold(), name)
    return spellings


def _topohub(name: str) -> Any:
    # topohub.get() decodes with the locale's encoding and leaves the file open.
    return json.loads(_files()[name].read_bytes())

"""Loads a network from a file in any format or from the catalogue, and saves one as JSON."""

import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from sidestep.formats.assembly import assemble
from sidestep.formats.catalogue import catalogue_file, locate, topohub_topology
from sidestep.formats.delimited import read_table
from sidestep.formats.detection import Format, detect_format
from sidestep.formats.draft import Draft
from sidestep.formats.fields import LINK
from sidestep.formats.gml import gml_topology
from sidestep.formats.graphml import graphml_topology
from sidestep.formats.json_tree import parse_json
from sidestep.formats.native import document_topology
from sidestep.formats.repetita import repetita_topology
from sidestep.formats.sndlib import parse_sndlib, parse_sndlib_xml, sndlib_topology
from sidestep.formats.source import Source, read_source
from sidestep.formats.yaml_tree import parse_yaml
from sidestep.model import InputError, Network
from sidestep.model.documents import network_document
from sidestep.model.plain import number
from sidestep.model.units import require_positive

_READERS: dict[Format, Callable[[Source], Draft]] = {
    "csv": lambda file: Draft(read_table(file, LINK)),
    "gml": gml_topology,
    "graphml": graphml_topology,
    "json": lambda file: document_topology(parse_json(file), file),
    "repetita": repetita_topology,
    "sndlib": lambda file: sndlib_topology(parse_sndlib(file), file),
    "sndlib-xml": lambda file: sndlib_topology(parse_sndlib_xml(file), file),
    "yaml": lambda file: document_topology(parse_yaml(file), file),
}


def load_topology(source: str | PathLike[str], *, capacity_mbps: float | None = None) -> Network:
    """Read a topology file, or look up a name such as `abilene` or `sndlib/geant`.

    Links that state no capacity get `capacity_mbps`, by default 100. The network's `notes` list
    every assumption. Bad input raises InputError.
    """
    if capacity_mbps is not None:
        require_positive("capacity_mbps", number("capacity_mbps", capacity_mbps))
    place = locate(source)
    path = catalogue_file(place) if isinstance(place, str) else place
    if path is None:
        file = Source(str(place))
        return assemble(topohub_topology(file), file, capacity_mbps)
    file = read_source(path)
    return assemble(_READERS[detect_format(file)](file), file, capacity_mbps)


def save_topology(network: Network, path: str | Path) -> None:
    try:
        Path(path).write_text(json.dumps(network_document(network), indent=2) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error

"""Loads a network from a file in any format or from the catalogue, and saves one as JSON."""

import json
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from sidestep.formats.assembly.draft import Draft
from sidestep.formats.assembly.network import assemble
from sidestep.formats.catalogue import catalogue_file, locate, topohub_topology
from sidestep.formats.entries.fields import LINK
from sidestep.formats.mininet.reader import mininet_draft
from sidestep.formats.mininet.script import named_script, run_script
from sidestep.formats.mininet.wiring import Topo, wiring_of_topo
from sidestep.formats.readers.gml import gml_topology
from sidestep.formats.readers.graphml import graphml_topology
from sidestep.formats.readers.native import document_topology
from sidestep.formats.readers.repetita import repetita_topology
from sidestep.formats.readers.sndlib import parse_sndlib, parse_sndlib_xml, sndlib_topology
from sidestep.formats.source import Source, read_source
from sidestep.formats.syntax.delimited import read_table
from sidestep.formats.syntax.detection import Format, detect_format
from sidestep.formats.syntax.json_tree import parse_json
from sidestep.formats.syntax.yaml_tree import parse_yaml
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
_IMPORTS_MININET = re.compile(r"^(from mininet[\w.]* import |import mininet\b)", re.MULTILINE)

TopologySource = str | PathLike[str] | Topo


def load_topology(source: TopologySource, *, capacity_mbps: float | None = None) -> Network:
    """Read a topology file, or look up a name such as `abilene` or `sndlib/geant`.

    A Mininet `Topo` is read too, and `FILE.py` or `FILE.py:NAME,ARG,...` is run to get one, so
    never pass a name that came from the network.

    The network's `notes` list every assumption. Bad input raises InputError.

    Args:
        source: A file, a name from the catalogue, or a Mininet `Topo`.
        capacity_mbps: For links that state no capacity. The default is 100.

    Example:
        >>> network = load_topology("abilene", capacity_mbps=10)
        >>> len(network.nodes), network.link("New York-Chicago").capacity_mbps
        (11, 10.0)
    """
    if capacity_mbps is not None:
        require_positive("capacity_mbps", number("capacity_mbps", capacity_mbps))
    if isinstance(source, Topo):
        return _from_topo(source, capacity_mbps)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"a topology is a file, a name or a Mininet Topo, not {type(source).__name__}"
        )
    if script := named_script(source):
        file = read_source(script[0])
        return assemble(mininet_draft(run_script(file, script[1]), file), file, capacity_mbps)
    place = locate(source)
    path = catalogue_file(place) if isinstance(place, str) else place
    if path is None:
        file = Source(str(place))
        return assemble(topohub_topology(file), file, capacity_mbps)
    file = read_source(path)
    if _IMPORTS_MININET.search(file.text):
        raise file.error("is a Mininet script, and is run only if its name ends in .py")
    return assemble(_READERS[detect_format(file)](file), file, capacity_mbps)


def _from_topo(topo: Topo, capacity_mbps: float | None) -> Network:
    if isinstance(topo, type):
        raise InputError(f"{topo.__name__} is a class; pass {topo.__name__}()")
    source = Source(type(topo).__name__)
    return assemble(mininet_draft(wiring_of_topo(topo), source), source, capacity_mbps)


def save_topology(network: Network, path: str | Path) -> None:
    """Write our own JSON, which `load_topology` reads back exactly."""
    try:
        Path(path).write_text(json.dumps(network_document(network), indent=2) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error

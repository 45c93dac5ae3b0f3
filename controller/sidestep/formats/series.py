"""A series of traffic matrices: a folder, a table with a step column, `.hist` or ROADEF."""

import logging
import re
from dataclasses import dataclass
from itertools import permutations
from os import PathLike
from pathlib import Path

from sidestep.formats.bulk import copies_with
from sidestep.formats.catalogue import locate
from sidestep.formats.demands import demands_in, load_demands, requests_from
from sidestep.formats.entries.fields import DEMAND_IN_STEP
from sidestep.formats.readers.matrices import flattened_matrices
from sidestep.formats.readers.roadef import is_traffic, traffic_steps
from sidestep.formats.source import Entry, Source, read_source
from sidestep.formats.syntax.delimited import has_headings, read_table
from sidestep.formats.syntax.detection import detect_format
from sidestep.formats.syntax.json_tree import parse_json
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.units import require_positive

MOST_STEPS = 10_000
MOST_DEMANDS = 2_000_000
"""In all the steps together."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Series:
    """The demands of each step, and each step's label."""

    steps: list[list[FlowRequest]]
    labels: list[str]
    roadef: bool = False


def load_series(path: str | PathLike[str], network: Network) -> Series:
    """Any other demand file is a series of one step. Bad input raises InputError."""
    place = locate(path)
    if isinstance(place, str):
        return numbered([load_demands(path, network)])
    if place.is_dir():
        return _from_folder(place, network)
    source = read_source(place)
    kind = detect_format(source)
    if place.suffix.lower() == ".hist":
        return numbered(_from_lines(source, network))
    if kind == "json" and is_traffic(document := parse_json(source)):
        return numbered(traffic_steps(document, source, network), roadef=True)
    if kind == "csv" and has_headings(source, DEMAND_IN_STEP):
        return _from_table(source, network)
    return numbered([demands_in(source, network)])


def numbered(steps: list[list[FlowRequest]], *, roadef: bool = False) -> Series:
    """A series whose steps are labelled 0, 1, 2 and so on."""
    return Series(steps, [str(step) for step in range(len(steps))], roadef)


def require_size(steps: int, demands: int) -> None:
    """Refuse a series of so many steps, or so many demands in all, before it fills the memory."""
    if steps > MOST_STEPS:
        raise InputError(f"a series may have up to {MOST_STEPS:,} steps; plan it in parts")
    if demands > MOST_DEMANDS:
        raise InputError(
            f"a series may have up to {MOST_DEMANDS:,} demands in all its steps; plan it in parts"
        )


def _from_folder(folder: Path, network: Network) -> Series:
    try:
        files = [x for x in folder.iterdir() if x.is_file() and not x.name.startswith((".", "~$"))]
    except OSError as error:
        raise Source(str(folder)).error(f"cannot be read: {error.strerror}") from None
    files = [file for file in files if file.name.lower() not in ("thumbs.db", "desktop.ini")]
    if not files:
        raise Source(str(folder)).error("has no demand files")
    files.sort(key=lambda file: _in_name_order(file.name))
    steps, demands = [], 0
    for file in files:
        require_size(len(files), demands)
        steps.append(load_demands(file, network))
        demands += len(steps[-1])
    stems = [file.stem for file in files]
    return Series(steps, stems if len(set(stems)) == len(stems) else [x.name for x in files])


def _in_name_order(name: str) -> list[tuple[str, int]]:
    """Numbers count by their value, so that hour2 comes before hour10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,30})", name)]


def _from_lines(source: Source, network: Network) -> list[list[FlowRequest]]:
    """Every pair of nodes is a demand in every step, with traffic or not."""
    names, size = list(network.node_index), len(network.nodes)
    lines = len(re.findall(r"^[^#\n]*\d", source.text, re.MULTILINE))
    require_size(lines, lines * size * (size - 1))
    pairs, steps = list[FlowRequest](), []
    for line, rates in flattened_matrices(source, network):
        del rates[:: size + 1]
        try:
            for rate in rates:
                require_positive("a rate", rate, or_zero=True)
        except InputError as error:
            raise source.error(error, line) from None
        pairs = pairs or [FlowRequest(*ends, 0.0) for ends in permutations(names, 2)]
        steps.append(copies_with(pairs, rate_mbps=rates))
    return steps


def _from_table(source: Source, network: Network) -> Series:
    """Steps are in the order of their numbers, or else in that of their first rows."""
    by_label: dict[str, list[Entry]] = {}
    for count, entry in enumerate(read_table(source, DEMAND_IN_STEP), 1):
        by_label.setdefault(entry.pop("step"), []).append(entry)
        require_size(len(by_label), count)
    labels = list(by_label)
    if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in labels):
        labels.sort(key=float)
    steps = [requests_from(by_label[label], source, network) for label in labels]
    for note in source.notes:
        _log.warning("%s: %s", source.name, note)
    return Series(steps, labels)

"""Maintenance windows: the links that are down in each step of a series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from sidestep.formats.entries import values
from sidestep.formats.entries.fields import STEP
from sidestep.formats.entries.schema import Field, Schema
from sidestep.formats.readers.roadef import entries_at, whole_number_at
from sidestep.formats.source import Entry, Source, read_source
from sidestep.formats.syntax.delimited import read_table
from sidestep.formats.syntax.json_tree import parse_json
from sidestep.model import InputError, Network
from sidestep.model.errors import no_such
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.model.plain import names

_WINDOW = Schema("window", STEP, Field("link", values.names, "links linkid cable", required=True))


@dataclass(frozen=True)
class Windows:
    """What holds in each step, by its position. Only a ROADEF `scenario` has more than `down`."""

    down: Mapping[int, frozenset[str]] = field(default_factory=dict)
    scenario: bool = False
    max_segment_changes: Mapping[int, int] = field(default_factory=dict)
    max_segments: int | None = None


def load_windows(path: str | PathLike[str], network: Network, labels: Sequence[str]) -> Windows:
    """From a CSV of `step,link`, or a ROADEF scenario. `labels` names the series' steps."""
    source = read_source(Path(path))
    if source.text.lstrip().startswith("{"):
        return _scenario(parse_json(source), source, network, len(labels))
    down: dict[int, frozenset[str]] = {}
    for entry in read_table(source, _WINDOW):
        try:
            step = _position(entry["step"], labels)
            down[step] = down.get(step, frozenset()) | _cables(entry["link"], network)
        except InputError as error:
            raise source.error(error, entry.line) from None
    return Windows(down)


def windows_of(down: Mapping[int, Sequence[str]], network: Network, steps: int) -> Windows:
    """From the links that are down, by the position of the step."""
    labels = [str(step) for step in range(steps)]
    return Windows(
        {
            _position(str(at), labels): _cables(names("windows", x), network)
            for at, x in down.items()
        }
    )


def _cables(links: Sequence[str], network: Network) -> frozenset[str]:
    """Maintenance takes a whole cable down, as a failure does."""
    if ", ".join(links) in network.link_index:  # Its nodes have commas in their names.
        links = [", ".join(links)]
    return frozenset(
        x for link in links for x in (network.link(link).id, network.opposite.get(link, link))
    )


def _position(step: str, labels: Sequence[str]) -> int:
    """A step goes by its label or, unless the labels are numbers, by its position from 0."""
    if step in labels:
        return labels.index(step)
    if step.isdecimal() and int(step) < len(labels) and not all(map(str.isdecimal, labels)):
        return int(step)
    known = f'the series has the steps "{labels[0]}" to "{labels[-1]}"'
    raise InputError(f"{no_such('step', step, ())}; {known}")


def _scenario(document: Entry, source: Source, network: Network, steps: int) -> Windows:
    if not document.keys() & {"interventions", "budget", "max_segments"}:
        raise source.error('is not a ROADEF scenario: it has no "interventions" or "budget"')

    def step_of(entry: Entry) -> int:
        if (step := whole_number_at(entry, "t", source)) >= steps:
            raise source.error(f"t is {step}, and the series has only {steps} steps", entry.line)
        return step

    down: dict[int, frozenset[str]] = {}
    for entry in entries_at(document, "interventions", source):
        step = step_of(entry)
        try:
            links = {network.link(link).id for link in values.names(entry.get("links", []))}
        except InputError as error:
            raise source.error(error, entry.line) from None
        down[step] = down.get(step, frozenset()) | links
    stated = entries_at(document, "budget", source)
    budgets = {step_of(entry): whole_number_at(entry, "value", source) for entry in stated}
    budgets.pop(0, None)  # There is no step before it.
    limit = None
    if "max_segments" in document:
        limit = min(whole_number_at(document, "max_segments", source, least=1), MOST_SEGMENTS)
    return Windows(down, scenario=True, max_segment_changes=budgets, max_segments=limit)

"""`load_demands`: flow requests from a file in any format, or from the catalogue."""

import logging
from collections.abc import Callable, Iterable, Iterator
from os import PathLike

from sidestep.formats.bulk import collector_paused, copies_with
from sidestep.formats.catalogue import catalogue_demands, example_demands_file, locate
from sidestep.formats.endpoints import Endpoints
from sidestep.formats.entries.fields import DEMAND
from sidestep.formats.readers.matrices import square_demands
from sidestep.formats.readers.native import document_demands
from sidestep.formats.readers.repetita import repetita_demands
from sidestep.formats.readers.sndlib import parse_sndlib, parse_sndlib_xml, sndlib_demands
from sidestep.formats.source import A_SERIES, Entry, Source, read_source
from sidestep.formats.syntax.delimited import has_headings, stream_table
from sidestep.formats.syntax.detection import Format, detect_format
from sidestep.formats.syntax.json_tree import parse_json
from sidestep.formats.syntax.yaml_tree import parse_yaml
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.constraints import checked
from sidestep.model.documents import sparse_document
from sidestep.model.units import LARGEST

_FOR_EVER = 2**31 - 1
"""The holding time with which published traces mark a flow that never leaves."""

_READERS: dict[Format, Callable[[Source, bool], Iterable[Entry]]] = {
    "csv": lambda file, _: _table(file),
    "json": lambda file, keep: document_demands(parse_json(file), file, keep),
    "sndlib": lambda file, _: sndlib_demands(parse_sndlib(file), file),
    "sndlib-xml": lambda file, _: sndlib_demands(parse_sndlib_xml(file), file),
    "yaml": lambda file, keep: document_demands(parse_yaml(file), file, keep),
}

_log = logging.getLogger(__name__)


def load_demands(
    path: str | PathLike[str],
    network: Network | None = None,
    *,
    check_algorithm: Callable[[str], object] | None = None,
    keep_routes: bool = False,
) -> list[FlowRequest]:
    """Read flow requests in the file's order. `sndlib/geant` gives that network's own matrix.

    Whatever had to be assumed or ignored is logged as a warning. Bad input raises InputError.

    Args:
        path: A file, or a name from the catalogue that has demands.
        network: If given, ends and exclusions are checked against it, and a host becomes its
            switch.
        check_algorithm: Is called with each name in the `algorithm` column. An InputError that it
            raises is given the file and the line.
        keep_routes: Whether the routes in a plan's JSON become the requests' explicit `routes`.

    Example:
        >>> first = load_demands("diamond")[0]
        >>> first.source, first.destination
        ('A', 'D')
    """
    place = locate(path)
    found = example_demands_file(place) if isinstance(place, str) else place
    if found is None:
        return _from_catalogue(Source(str(place)), network)
    with collector_paused():
        return demands_in(read_source(found), network, check_algorithm, keep_routes)


def demands_in(
    file: Source,
    network: Network | None,
    check_algorithm: Callable[[str], object] | None = None,
    keep_routes: bool = False,
) -> list[FlowRequest]:
    """`load_demands`, for a file that has been read."""
    if file.name.lower().endswith(".hist"):
        raise file.error(A_SERIES)
    kind = detect_format(file)
    if kind == "repetita":
        requests = repetita_demands(file, network)
    elif kind in _READERS:
        entries = _READERS[kind](file, keep_routes)
        if check_algorithm:
            entries = _with_known_algorithms(entries, file, check_algorithm)
        requests = requests_from(entries, file, network)
    else:
        raise file.error("is a topology, and holds no demands")
    if (
        network
        and not any(link.delay_ms for link in network.links)
        and any(request.max_delay_ms for request in requests)
    ):
        file.note("There are delay bounds, but every link of the topology has a delay of 0 ms.")
    for note in file.notes:
        _log.warning("%s: %s", file.name, note)
    return requests


def _table(file: Source) -> Iterable[Entry]:
    """A list of demands, or else a square matrix. What is neither is refused as a list."""
    matrix = None if has_headings(file, DEMAND) else square_demands(file)
    return stream_table(file, DEMAND) if matrix is None else matrix


def _with_known_algorithms(
    entries: Iterable[Entry], source: Source, check: Callable[[str], object]
) -> Iterator[Entry]:
    checked = {None}
    for entry in entries:
        if entry.get("algorithm") not in checked:
            checked.add(entry["algorithm"])
            try:
                check(entry["algorithm"])
            except InputError as error:
                raise source.error(error, entry.line) from None
        yield entry


def _from_catalogue(source: Source, network: Network | None) -> list[FlowRequest]:
    entries = [Entry(sparse_document(request)) for request in catalogue_demands(source.name)]
    if not entries:
        raise source.error("this network comes without demands; give a file of them")
    return requests_from(entries, source, network)


def requests_from(
    entries: Iterable[Entry], source: Source, network: Network | None
) -> list[FlowRequest]:
    """Converted entries as requests, checked against the network if there is one."""
    endpoints = Endpoints(network) if network else None
    lines_by_id: dict[str, int] = {}
    # Most demands have just their ends and a rate, and are made together, several times as fast.
    others: dict[int, FlowRequest] = {}
    sources, destinations, rates = [], [], list[float]()
    for entry in entries:
        try:
            if "id" in entry:
                if entry["id"] in lines_by_id:
                    first = lines_by_id[entry["id"]]
                    raise InputError(f'id "{entry["id"]}" is used twice (first on line {first})')
                lines_by_id[entry["id"]] = entry.line
            if entry.get("holding") == _FOR_EVER:
                del entry["holding"]
            if endpoints:
                endpoints.resolve(entry)
            if len(entry) > 3 or not 0 <= entry["rate_mbps"] <= LARGEST:
                request = FlowRequest(**entry)
                others[len(rates)] = checked(request, network) if network else request
        except InputError as error:
            raise source.error(error, entry.line) from None
        sources.append(entry["source"])
        destinations.append(entry["destination"])
        rates.append(entry["rate_mbps"])
    blanks = [FlowRequest("", "", 0.0)] * len(rates)
    requests = copies_with(blanks, source=sources, destination=destinations, rate_mbps=rates)
    for at, request in others.items():
        requests[at] = request
    return requests

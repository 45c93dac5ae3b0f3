"""Turns a draft into a network: checks it, fills in the defaults and notes each of them."""

import math
from collections.abc import Hashable, Iterable
from pathlib import Path

from sidestep.formats.assembly.directions import directed_links, pair_alike
from sidestep.formats.assembly.draft import Draft
from sidestep.formats.assembly.nodes import Nodes
from sidestep.formats.source import Entry, Source, listed
from sidestep.model import Host, InputError, Link, Network, Node
from sidestep.model.network import DEFAULT_CAPACITY_MBPS, require_addressable
from sidestep.model.wording import counted

FIBRE_KM_PER_MS = 200.0
_EARTH_RADIUS_KM = 6371.0
_INCREDIBLE_MBPS = 1e8
_NO_CAPACITY = "No capacity for"


def assemble(draft: Draft, source: Source, capacity_mbps: float | None) -> Network:
    """`capacity_mbps` is for the links that state none. Raises InputError with the line."""
    nodes = Nodes(draft, source)
    for entry in draft.links:
        for end in ("source", "destination"):
            entry[end] = nodes.find(entry, end).name
    for entry in draft.hosts:
        entry["switch"] = nodes.find(entry, "switch").name
    links = list(directed_links(_without_loops(draft.links, source), draft.directed, source))
    _fill_capacities(links, capacity_mbps, source)
    _fill_delays(links, nodes.by_name, source)
    if unweighted := sum("weight" not in link for link in links):
        note = f"No weight for {_share(unweighted, links)}; assumed 1."
        source.note(note, routine=unweighted == len(links))
    pair_alike(links)
    _refuse_clashes(draft, links, source)
    checked_links = tuple(_link(entry, source) for entry in links)
    hosts = tuple(_host(entry, nodes, source) for entry in draft.hosts)
    try:
        return Network(
            tuple(nodes.by_name.values()),
            checked_links,
            hosts,
            name=Path(source.name).stem if draft.name is None else draft.name,
            notes=tuple(dict.fromkeys(source.notes)),
            warnings=tuple(dict.fromkeys(source.warnings)),
        )
    except InputError as error:
        raise source.error(error) from None


def has_assumed_capacities(network: Network) -> bool:
    """Whether its file left out any link's capacity, so that a default stands there."""
    return any(note.startswith(_NO_CAPACITY) for note in network.notes)


def _without_loops(links: list[Entry], source: Source) -> list[Entry]:
    if loops := [link["source"] for link in links if link["source"] == link["destination"]]:
        source.note(
            f"Dropped {counted(len(loops), 'link')} from a node to itself: {listed(loops)}."
        )
    return [link for link in links if link["source"] != link["destination"]]


def _fill_capacities(links: list[Entry], capacity_mbps: float | None, source: Source) -> None:
    assumed = float(capacity_mbps or DEFAULT_CAPACITY_MBPS)
    unknown = [link for link in links if "capacity_mbps" not in link]
    for link in unknown:
        link["capacity_mbps"] = assumed
    if unknown:
        note = f"{_NO_CAPACITY} {_share(len(unknown), links)}; assumed {assumed:g} Mb/s."
        source.note(note, routine=capacity_mbps is not None)
    widest = max((link["capacity_mbps"] for link in links), default=0)
    if widest >= _INCREDIBLE_MBPS and "capacity_mbps" not in source.text:
        source.note(
            f"A capacity of {widest:,.0f} was taken as Mb/s. If it is b/s, utilisations are right "
            "only if the demands are in b/s too."
        )


def _fill_delays(links: list[Entry], nodes: dict[str, Node], source: Source) -> None:
    origins = []
    for link in links:
        km = link.pop("km", None)
        if "delay_ms" in link:
            continue
        origin = f"derived it from the length, at {FIBRE_KM_PER_MS:g} km per ms"
        if km is None:
            km = _great_circle_km(nodes[link["source"]], nodes[link["destination"]])
            origin = f"derived it from the coordinates, at {FIBRE_KM_PER_MS:g} km per ms"
        elif km < 0:
            raise source.error(f"a length must be zero or more, not {km:g}", link.line)
        origins.append("assumed 0 ms" if km is None else origin)
        link["delay_ms"] = round((km or 0) / FIBRE_KM_PER_MS, 6)
    for origin in dict.fromkeys(origins):
        count = origins.count(origin)
        routine = count == len(links) or origin.startswith("derived")
        source.note(f"No delay for {_share(count, links)}; {origin}.", routine=routine)


def _great_circle_km(one: Node, other: Node) -> float | None:
    if one.latitude is None or one.longitude is None:
        return None
    if other.latitude is None or other.longitude is None:
        return None
    north, other_north = math.radians(one.latitude), math.radians(other.latitude)
    east = math.radians(other.longitude - one.longitude)
    haversine = (
        math.sin((other_north - north) / 2) ** 2
        + math.cos(north) * math.cos(other_north) * math.sin(east / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def _refuse_clashes(draft: Draft, links: list[Entry], source: Source) -> None:
    def refuse(what: str, keys: Iterable[tuple[Hashable, Entry]], cure: str = "") -> None:
        lines: dict[Hashable, int] = {}
        for key, entry in keys:
            if key in lines:
                first = f" (first on line {lines[key]})" if lines[key] != entry.line else ""
                raise source.error(f"{what} {key} is used twice{first}{cure}", entry.line)
            lines[key] = entry.line

    for what, entries, field in (
        ("link id", links, "id"),
        ("dpid", draft.nodes, "dpid"),
        ("router id", draft.nodes, "router_id"),
        ("node SID", draft.nodes, "node_sid"),
        ("host name", draft.hosts, "name"),
        ("address", draft.hosts, "address"),
    ):
        refuse(what, ((f'"{entry[field]}"', entry) for entry in entries if field in entry))
    for end in ("source", "destination"):
        wired = [link for link in links if link.get(f"{end}_port")]
        refuse("port", ((f'{link[f"{end}_port"]} of "{link[end]}"', link) for link in wired))
    labelled = [link for link in links if link.get("adjacency_sid")]
    refuse(
        "adjacency SID",
        ((f'{link["adjacency_sid"]} of "{link["source"]}"', link) for link in labelled),
        "; give each link of a router its own, and a cable's way back a destination_adjacency_sid",
    )


def _link(entry: Entry, source: Source) -> Link:
    try:
        return Link(**entry)
    except InputError as error:
        raise source.error(error, entry.line) from None


def _host(entry: Entry, nodes: Nodes, source: Source) -> Host:
    host = Host(**entry)
    try:
        require_addressable(host, nodes.by_name)
    except InputError as error:
        raise source.error(error, entry.line) from None
    return host


def _share(count: int, links: list[Entry]) -> str:
    return "any link" if count == len(links) else f"{count} of {len(links)} links"

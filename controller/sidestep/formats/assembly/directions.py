"""Decides whether a link entry is a two-way cable or one direction, and names the links."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from sidestep.formats.source import Entry, Source
from sidestep.model.network import LinkIds
from sidestep.model.wording import counted


def directed_links(entries: list[Entry], directed: bool | None, source: Source) -> Iterator[Entry]:
    """One entry per direction, each with an id. A cable's way back follows it at once."""
    if directed is None:
        directed = _lists_directions([e for e in entries if "directed" not in e], source)
    ids = LinkIds(entry["id"] for entry in entries if "id" in entry)
    # Beside a one-way link, the order of the links no longer shows which two are a cable.
    mixed = {
        frozenset((entry["source"], entry["destination"]))
        for entry in entries
        if entry.get("directed", directed)
    }
    for entry in entries:
        near, far = entry["source"], entry["destination"]
        forth = Entry(entry, entry.line)
        forth["id"] = entry.get("id") or ids.new(near, far)
        one_way = forth.pop("directed", directed)
        sid_back = forth.pop("destination_adjacency_sid", entry.get("adjacency_sid"))
        address_back = forth.pop("destination_address", None)
        if not one_way and frozenset((near, far)) in mixed:
            forth.setdefault("cable_id", forth["id"])
        yield forth
        if not one_way:
            back = Entry(forth, entry.line)
            back.update(
                id=f"{entry['id']}~back" if "id" in entry else ids.new(far, near),
                source=far,
                destination=near,
                source_port=entry.get("destination_port"),
                destination_port=entry.get("source_port"),
                adjacency_sid=sid_back,
                address=address_back,
            )
            yield back


def pair_alike(links: list[Entry]) -> None:
    """Where parallel links outnumber their ways back, those that are alike both ways are cables."""
    marks = ("cable_id", "source_port", "destination_port")
    free = [link for link in links if not any(map(link.get, marks))]
    ways = Counter((link["source"], link["destination"]) for link in free)
    waiting: dict[object, list[Entry]] = defaultdict(list)
    for link in free:
        near, far = link["source"], link["destination"]
        if ways[far, near] in (0, ways[near, far]):
            continue
        amounts = link["capacity_mbps"], link["delay_ms"], link.get("weight", 1)
        if waiting[far, near, amounts]:
            other = waiting[far, near, amounts].pop(0)
            link["cable_id"] = other["cable_id"] = other["id"]
        else:
            waiting[near, far, amounts].append(link)


def _lists_directions(entries: list[Entry], source: Source) -> bool:
    """Reading a list of directions as cables would double every capacity."""
    ways = Counter((entry["source"], entry["destination"]) for entry in entries)
    mirrored = [entry for entry in entries if (entry["destination"], entry["source"]) in ways]
    if not mirrored:
        return False
    if all(count == ways[far, near] for (near, far), count in ways.items()):
        note = "Every link is listed in both directions; took each entry as one direction."
        source.note(note, routine=True)
        return True
    pair = f'"{mirrored[0]["source"]}" and "{mirrored[0]["destination"]}"'
    if all("id" in entry for entry in entries):
        cause = (
            f"{pair} are linked both ways, but not every link has its reverse; set directed to "
            "true if an entry is one direction, or to false if it is a two-way cable"
        )
        raise source.error(cause, mirrored[0].line)
    pairs = {frozenset((entry["source"], entry["destination"])) for entry in mirrored}
    source.note(
        f"Both directions are listed for {counted(len(pairs), 'pair')} of nodes, such as {pair}; "
        "took them as parallel cables. Set directed to true if they are not."
    )
    return False

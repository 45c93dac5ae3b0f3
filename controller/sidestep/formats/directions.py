"""Decides whether a link entry is a two-way cable or one direction, and names the links."""

from collections import Counter
from collections.abc import Iterator

from sidestep.formats.source import Entry, Source, counted
from sidestep.model.network import LinkIds


def directed_links(entries: list[Entry], directed: bool | None, source: Source) -> Iterator[Entry]:
    """One entry per direction, each with an id. A cable's way back follows it at once."""
    if directed is None:
        directed = _lists_directions([e for e in entries if "directed" not in e], source)
    ids = LinkIds(entry["id"] for entry in entries if "id" in entry)
    for entry in entries:
        near, far = entry["source"], entry["destination"]
        forth = Entry(entry, entry.line)
        forth["id"] = entry.get("id") or ids.new(near, far)
        one_way = forth.pop("directed", directed)
        yield forth
        if not one_way:
            back = Entry(forth, entry.line)
            back.update(
                id=f"{entry['id']}~back" if "id" in entry else ids.new(far, near),
                source=far,
                destination=near,
                source_port=entry.get("destination_port"),
                destination_port=entry.get("source_port"),
            )
            yield back


def _lists_directions(entries: list[Entry], source: Source) -> bool:
    """Reading a list of directions as cables would double every capacity."""
    ways = Counter((entry["source"], entry["destination"]) for entry in entries)
    mirrored = [entry for entry in entries if (entry["destination"], entry["source"]) in ways]
    if not mirrored:
        return False
    if all(count == ways[far, near] for (near, far), count in ways.items()):
        source.note("Every link is listed in both directions; took each entry as one direction.")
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

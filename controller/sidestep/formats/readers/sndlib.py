"""SNDlib's native and XML formats. One file can hold both a network and its demands."""

import re
from dataclasses import dataclass, field

from sidestep.formats.assembly.draft import Draft, drop_drawing_positions
from sidestep.formats.entries.fields import DEMAND, LINK, NODE
from sidestep.formats.source import Entry, Source
from sidestep.formats.syntax.xml_tree import parse_xml
from sidestep.model.wording import counted

_ENDS = r"(?P<id>[^\s(]++)\s*+\(\s*+(?P<source>[^\s)]++)\s++(?P<destination>[^\s)]++)\s*+\)\s*+"
_ROWS = {
    "NODES": (
        r"(?P<name>[^\s(]++)(\s*+\(\s*+(?P<longitude>[^\s)]++)\s++(?P<latitude>[^\s)]++)\s*+\))?",
        "name ( longitude latitude )",
    ),
    "LINKS": (_ENDS + r"(?P<capacity>[^\s(]++).*", "id ( source target ) capacity ..."),
    "DEMANDS": (
        _ENDS + r"\S++\s++(?P<rate>\S++)(\s++(?P<hops>\S++))?",
        "id ( source target ) routing_unit value max_path_length",
    ),
}
_UNITS = {f"{prefix}BITPERSEC": f"{prefix.lower()}bps" for prefix in ("", "K", "M", "G", "T")}


@dataclass
class Instance:
    """What both formats hold, still as text."""

    sections: dict[str, list[Entry]] = field(default_factory=dict)
    unit: str | None = None
    pixels: bool = False


def sndlib_topology(instance: Instance, source: Source) -> Draft:
    if not instance.sections.get("LINKS"):
        raise source.error("has no links; if it is a demand matrix, give it as the demands")
    nodes = NODE.read(instance.sections.get("NODES", []), source)
    drop_drawing_positions(nodes, source, known=instance.pixels)
    links = LINK.read(_with_unit(instance, "LINKS", "capacity", source), source)
    for link in links:
        link.pop("id", None)
        # Zero means that nothing is installed yet. Modules on offer are not capacity.
        if link.get("capacity_mbps") == 0:
            del link["capacity_mbps"]
    return Draft(links, nodes)


def sndlib_demands(instance: Instance, source: Source) -> list[Entry]:
    demands = _with_unit(instance, "DEMANDS", "rate", source)
    if limited := sum(demand.pop("hops") not in (None, "UNLIMITED") for demand in demands):
        source.note(f"Ignored the limit on path length of {counted(limited, 'demand')}.")
    return DEMAND.read(demands, source)


def parse_sndlib(source: Source) -> Instance:
    """The native format, whose sections look like `NODES ( ... )`."""
    instance = Instance()
    section, start, depth = "", 0, 0
    for line, text in enumerate(source.text.split("\n"), 1):
        text = text.partition("#")[0].strip()
        if not text or text.startswith("?"):
            continue
        if not depth:
            title = re.fullmatch(r"(\w++)\s*+\(\s*+\)?", text)
            if not title:
                raise source.error("expected the start of a section, such as NODES (", line)
            section, start = title[1].upper(), line
        elif section == "META" and (unit := re.fullmatch(r"unit\s*=\s*(\w+)", text)):
            instance.unit = unit[1]
        elif section in _ROWS and text != ")":
            pattern, outline = _ROWS[section]
            row = re.fullmatch(pattern, text)
            if not row or text.count("(") != text.count(")"):
                raise source.error(f"expected {outline}", line)
            instance.sections.setdefault(section, []).append(Entry(row.groupdict(), line))
        depth += text.count("(") - text.count(")")
    if depth:
        raise source.error(f"the section {section} is never closed", start)
    return instance


def parse_sndlib_xml(source: Source) -> Instance:
    """The XML format, into the sections of the native one."""
    root = parse_xml(source)
    if root.tag != "network":
        raise source.error(f"is neither GraphML nor SNDlib XML: it starts with <{root.tag}>")

    def entries(path: str, **fields: str) -> list[Entry]:
        return [
            Entry(
                {"id": element.attributes.get("id")}
                | {name: element.text(*place.split("/")) for name, place in fields.items()},
                element.line,
            )
            for element in root.all(*path.split("/"))
        ]

    ends = {"source": "source", "destination": "target"}
    sections = {
        "NODES": entries(
            "networkStructure/nodes/node", longitude="coordinates/x", latitude="coordinates/y"
        ),
        "LINKS": entries(
            "networkStructure/links/link", **ends, capacity="preInstalledModule/capacity"
        ),
        "DEMANDS": entries("demands/demand", **ends, rate="demandValue", hops="maxPathLength"),
    }
    kinds = [n.attributes.get("coordinatesType") for n in root.all("networkStructure", "nodes")]
    return Instance(sections, root.text("meta", "unit"), "pixel" in kinds)


def _with_unit(instance: Instance, section: str, key: str, source: Source) -> list[Entry]:
    stated = (instance.unit or "MBITPERSEC").upper().replace("BITS", "BIT")
    if not instance.unit:
        source.note("The file states no unit; assumed Mb/s.")
    elif stated not in _UNITS:
        raise source.error(f'the unit "{instance.unit}" is none of {", ".join(_UNITS)}')
    entries = instance.sections.get(section, [])
    for entry in entries:
        entry[f"{key} {_UNITS[stated]}"] = entry.pop(key)
    return entries

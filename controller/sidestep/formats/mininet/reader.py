"""Turns Mininet's wiring into a draft, and notes whatever has no place in one."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from sidestep.formats.assembly.draft import Draft
from sidestep.formats.entries import values
from sidestep.formats.mininet.wiring import End, Wiring
from sidestep.formats.source import Entry, Source, listed
from sidestep.model import InputError

_MOST_SHAPED_MBPS = 1000
_TC_TIME = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) *(?:([mu]?)s(?:ecs?)?)?", re.IGNORECASE)
# To tc, and so to Mininet, a bare number is microseconds.
_MS_PER_UNIT = {"": 1000.0, "m": 1.0, "u": 0.001, None: 0.001}


def mininet_draft(wiring: Wiring, source: Source) -> Draft:
    """Switches become nodes, and each cable between two of them becomes two links."""
    switches = wiring["switches"]
    if not switches:
        raise source.error("its topology has no switches")
    known = {*switches, *wiring["hosts"]}
    for end in (end for cable in wiring["cables"] for end in cable):
        if end["node"] not in known:
            raise source.error(f'a link ends at "{end["node"]}", which was never added')
    ways = [way for near, far in wiring["cables"] for way in ((near, far), (far, near))]
    core = [(near, far) for near, far in ways if {near["node"], far["node"]} <= switches.keys()]
    try:
        links = [_link(near, far) for near, far in core]
        draft = Draft(links, _nodes(switches, source), list(_hosts(wiring, ways, source)), True)
    except InputError as error:
        raise source.error(error) from None
    if any(link.get("capacity_mbps", 0) > _MOST_SHAPED_MBPS for link in links):
        source.note(f"Mininet may not shape a bw above {_MOST_SHAPED_MBPS}; took it as given.")
    if any(near["bw"] and near["node"] not in switches for near, _ in ways):
        source.note("Ignored the bw of hosts' cables, on which nothing is reserved.", routine=True)
    return draft


def _nodes(switches: dict[str, Any], source: Source) -> list[Entry]:
    dpids = {name: _dpid(name, text) for name, text in switches.items()}
    uses = Counter(dpids.values())
    if clashing := [name for name, dpid in dpids.items() if dpid and uses[dpid] > 1]:
        source.note(
            f"Mininet gives the same dpid to several of {listed(clashing)}, and no controller can "
            'tell those apart; give each its own, like dpid="1f".'
        )
    # Open vSwitch takes a dpid of 0, which is that of s0, as leave to choose one.
    return [
        Entry({"name": values.name(name)} | ({"dpid": dpid} if dpid and uses[dpid] == 1 else {}))
        for name, dpid in dpids.items()
    ]


def _dpid(switch: str, text: object) -> int:
    digits = text.replace(":", "") if isinstance(text, str) else ""
    if not re.fullmatch(r"[0-9a-fA-F]{1,16}", digits):
        raise InputError(
            f'the dpid of "{switch}" must be text of up to 16 hexadecimal digits, not {text!r}'
        )
    return int(digits, 16)


def _link(near: End, far: End) -> Entry:
    link = Entry({"source": values.name(near["node"]), "destination": values.name(far["node"])})
    try:
        link.update(source_port=_port(near), destination_port=_port(far))
        if near["bw"]:
            link["capacity_mbps"] = _capacity_mbps(near["bw"])
        if near["delay"] is not None:
            link["delay_ms"] = _delay_ms(near["delay"])
    except InputError as error:
        raise InputError(f'the link from "{near["node"]}" to "{far["node"]}": {error}') from None
    return link


def _port(end: End) -> int | None:
    """Open vSwitch chooses a number for port 0."""
    return values.switch_port(end["port"]) if end["port"] else None


def _capacity_mbps(bw: Any) -> float:
    try:
        return float(bw)
    except (TypeError, ValueError):
        raise InputError(f"bw must be a number of Mb/s, not {bw!r}") from None


def _delay_ms(delay: object) -> float:
    # Whatever follows is netem's jitter.
    if not (found := _TC_TIME.fullmatch(re.sub(r"(?<=s) +\d.*", "", str(delay or 0).strip()))):
        raise InputError(f'delay must be a time like "5ms", not {delay!r}')
    return round(float(found[1]) * _MS_PER_UNIT[found[2] and found[2].lower()], 6)


def _hosts(wiring: Wiring, ways: list[tuple[End, End]], source: Source) -> Iterator[Entry]:
    attached: dict[str, list[tuple[End, End]]] = defaultdict(list)
    for near, far in ways:
        if near["ip"] and str(near["ip"]).partition("/")[0] != "0.0.0.0":
            attached[near["node"]] += [(near, far)] if far["node"] in wiring["switches"] else []
    taken: set[str] = set()
    notes = defaultdict(list)
    for name in wiring["hosts"]:
        if not attached[name]:
            notes["Left out {}: no interface with an address is cabled to a switch."].append(name)
            continue
        host = _host(*min(attached[name], key=lambda way: way[0]["port"]))
        if host["address"] in taken:
            notes["Left out {}: an earlier host has the same address."].append(name)
            continue
        if len(attached[name]) > 1:
            notes["Took only the first interface of {}."].append(name)
        taken.add(host["address"])
        yield host
    for note, names in notes.items():
        source.note(note.format(listed(names)))


def _host(own: End, switch: End) -> Entry:
    try:
        host = Entry({"name": values.name(own["node"]), "address": values.address(own["ip"])})
        host.update(switch=values.name(switch["node"]), port=_port(switch))
        if own["mac"]:
            # ifconfig takes a byte of one digit, and twelve digits without colons.
            digits = "".join(byte.zfill(2) for byte in str(own["mac"]).split(":"))
            plain = re.fullmatch(r"[0-9a-fA-F]{12}", digits)
            host["mac"] = values.mac(bytes.fromhex(digits).hex(":") if plain else own["mac"])
    except InputError as error:
        raise InputError(f'host "{own["node"]}": {error}') from None
    return host

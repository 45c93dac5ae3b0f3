"""Reads how ports are shaped: on the port itself, as TCLink does, or on an ifb device, as we do."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from sidestep.lab.links.devices import Device, Devices
from sidestep.lab.links.netlink import class_ceilings_mbps
from sidestep.lab.links.programs import Row, read_text
from sidestep.lab.links.shaping import DEFAULT_HANDLE, ifb_name

# The key in tc's JSON for each of netem's chances, and its word in a command.
_CHANCES = {
    "loss-random": "loss",
    "duplicate": "duplicate",
    "corrupt": "corrupt",
    "reorder": "reorder",
}


@dataclass(frozen=True, slots=True)
class Queue:
    """The shaping of one port."""

    direct: bool = False
    """The port has a shaper of its own."""
    direct_mbps: float | None = None
    """Its rate. None if it has several classes, or none yet."""
    ifb_mbps: float | None = None
    redirected: bool = False
    """The port's traffic passes its ifb device. Open vSwitch undoes that when it takes a port."""
    by_default: bool = False
    """The ifb device's rate is only a controller's --capacity."""
    delay_ms: float = 0.0
    netem: str = ""
    """The arguments that would make the port's netem again."""

    @property
    def capacity_mbps(self) -> float | None:
        return self.direct_mbps or (self.ifb_mbps if self.redirected else None)


def read_queues(ports: Iterable[str], devices: Devices) -> dict[str, Queue]:
    """How each of these ports is shaped, if it still exists."""
    qdiscs: dict[str, list[Row]] = defaultdict(list)
    for row in parse_qdiscs(read_text("tc", "-json", "qdisc", "show")):
        qdiscs[row["dev"]].append(row)
    return {
        port: _queue(devices[port], qdiscs[port], qdiscs[ifb_name(devices[port])])
        for port in ports
        if port in devices
    }


def parse_qdiscs(text: str) -> Iterator[Row]:
    """Parse tc's JSON one queue at a time: the options of some kinds, such as hfsc, are no JSON."""
    for record in re.split(r',(?=\{"kind":)', text.strip()[1:-1]):
        for attempt in (record, record.partition(',"options":')[0] + ',"options":{}}'):
            with suppress(ValueError):
                yield json.loads(attempt)
                break


def _queue(port: Device, own: list[Row], of_ifb: list[Row]) -> Queue:
    shaper = next((x for x in own if x.get("root") and x["kind"] in ("htb", "tbf", "hfsc")), None)
    bucket = next((x for x in of_ifb if x["kind"] == "tbf"), None)
    netem: Row = next((x["options"] for x in own if x["kind"] == "netem"), {})
    return Queue(
        direct=shaper is not None,
        direct_mbps=_rate_mbps(port, shaper),
        ifb_mbps=_rate_mbps(port, bucket),
        redirected=bucket is not None and any(x["kind"] == "clsact" for x in own),
        by_default=bucket is not None and bucket["handle"] == DEFAULT_HANDLE,
        delay_ms=round(netem.get("delay", {}).get("delay", 0.0) * 1000, 3),
        netem=_netem_arguments(netem),
    )


def _rate_mbps(port: Device, shaper: Row | None) -> float | None:
    if shaper is None:
        return None
    if shaper["kind"] == "tbf":
        return shaper["options"].get("rate", 0) * 8 / 1e6 or None
    ceilings = class_ceilings_mbps(port.index)
    return (ceilings[0] or None) if len(ceilings) == 1 else None


def _netem_arguments(options: Row) -> str:
    words = []
    if delay := options.get("delay"):
        words.append(f"delay {delay['delay'] * 1e6:.0f}us")
        if delay.get("jitter"):
            words.append(f"{delay['jitter'] * 1e6:.0f}us {delay.get('correlation', 0):%}")
    for key, word in _CHANCES.items():
        if chance := options.get(key):
            words.append(f"{word} {chance[word]:%} {chance.get('correlation', 0):%}")
    return " ".join(words)

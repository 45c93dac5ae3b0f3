"""The transmit counters of the switches' ports."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path

from sidestep.lab.layout import Layout


@dataclass(frozen=True, slots=True)
class Counters:
    """What each link, by id, had carried at one instant of the monotonic clock."""

    time: float
    bytes: dict[str, int]
    packets: dict[str, int]

    def mbps_since(self, earlier: Counters) -> dict[str, float]:
        seconds = self.time - earlier.time
        return {x: (n - earlier.bytes[x]) * 8 / seconds / 1e6 for x, n in self.bytes.items()}


def read_counters(layout: Layout) -> Counters:
    """Open vSwitch reports these same figures, but for one switch at a time."""
    # The sandbox's /proc has no entry for this thread, so ask its first process.
    table = Path("/proc/1/net/dev")
    rows = (line.replace(":", " ").split() for line in table.read_text().splitlines()[2:])
    sent = {row[0]: (int(row[9]), int(row[10])) for row in rows}
    ports = {link.id: sent[layout.near_end(link)] for link in layout.network.links}
    return Counters(
        time.monotonic(),
        {link: octets for link, (octets, _) in ports.items()},
        {link: packets for link, (_, packets) in ports.items()},
    )

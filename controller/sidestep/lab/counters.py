"""What each link has carried, from the counters of the sandbox's interfaces."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Counters:
    """What each link, by id, had carried at one instant of the monotonic clock."""

    time: float
    bytes: dict[str, int]
    packets: dict[str, int]

    def mbps_since(self, earlier: Counters) -> dict[str, float]:
        """Each link's mean rate between an earlier reading and this one."""
        seconds = self.time - earlier.time
        return {x: (n - earlier.bytes[x]) * 8 / seconds / 1e6 for x, n in self.bytes.items()}


def read_counters(interfaces: Mapping[str, str], received: bool = False) -> Counters:
    """Read what each link's interface has sent, or else received, all at the same instant."""
    # The sandbox's /proc has no entry for this thread, so ask its first process.
    table, now = Path("/proc/1/net/dev").read_text(), time.monotonic()
    rows = (line.replace(":", " ").split() for line in table.splitlines()[2:])
    column = 1 if received else 9
    counted = {row[0]: (int(row[column]), int(row[column + 1])) for row in rows}
    ports = {link: counted[interface] for link, interface in interfaces.items()}
    return Counters(
        now,
        {link: octets for link, (octets, _) in ports.items()},
        {link: packets for link, (_, packets) in ports.items()},
    )

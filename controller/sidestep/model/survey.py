"""What the machine that runs the switches knows about them, and OpenFlow does not tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Survey:
    """A port is its bridge's name and its OpenFlow number. Its figures are of what it sends."""

    host_names: Mapping[str, str] = field(default_factory=dict)
    """The Mininet name of the host that has each address."""
    capacities_mbps: Mapping[tuple[str, int], float] = field(default_factory=dict)
    delays_ms: Mapping[tuple[str, int], float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    """Sentences, each with its cure."""
    mtus: Mapping[tuple[str, int], int] = field(default_factory=dict)
    """Of the ports that were prepared. A change is a reason to measure their links again."""

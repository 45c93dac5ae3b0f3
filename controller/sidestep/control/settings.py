"""What the controller is started with, and the part of it that can change while it runs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from hashlib import sha256
from typing import Any

from sidestep.algorithms.base import Algorithm
from sidestep.control.events import Event, Events
from sidestep.engine.engine import Engine
from sidestep.model import InputError, Network
from sidestep.model.documents import Document
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS, require_segment_limit

MOST_FLOWS = 20_000


@dataclass(frozen=True, slots=True)
class Settings:
    """The defaults for new flows, and the closed loop."""

    algorithm: str = "balance"
    max_segments: int = DEFAULT_MAX_SEGMENTS
    rebalance: bool | None = None
    """The closed loop. Left open, it runs only under `balance`, to keep baselines pure."""
    rebalance_threshold: float = 0.9

    def __post_init__(self) -> None:
        require_segment_limit(self.max_segments)
        if not 0.2 <= self.rebalance_threshold <= 1:
            raise InputError("rebalance_threshold must be between 0.2 and 1")

    @property
    def rebalancing(self) -> bool:
        return self.algorithm == "balance" if self.rebalance is None else self.rebalance

    def record(self, started_with: "Settings") -> Document:
        """What was changed at run time, each with the flag's value at that time."""
        flags = asdict(started_with)
        return {
            name: {"value": value, "flag": flags[name]}
            for name, value in asdict(self).items()
            if value != flags[name]
        }

    def amended_by(self, record: Mapping[str, Any]) -> "Settings":
        """A change made at run time outlives a restart, unless the flag was changed as well."""
        flags = asdict(self)
        kept = {name: item["value"] for name, item in record.items() if item["flag"] == flags[name]}
        return replace(self, **kept)


class SettingsInForce:
    """The settings as they are `now`, which it keeps the engine to."""

    def __init__(self, started_with: Settings, engine: Engine, events: Events) -> None:
        self.now = self.started_with = started_with
        self._engine, self._events = engine, events

    def use(self, settings: Settings) -> None:
        self._engine.use(self._engine.algorithm_named(settings.algorithm))
        self._engine.max_segments = settings.max_segments
        self.now = replace(settings, algorithm=self._engine.algorithm.name)
        self._events.publish(Event("settings"))

    def follow(self, record: Document) -> None:
        self.use(self.started_with.amended_by(record))


@dataclass(frozen=True, slots=True)
class Options:
    """The flags of `serve` that decide how flows are routed."""

    algorithm: Algorithm
    settings: Settings = field(default_factory=Settings)
    declared: Network = field(default_factory=lambda: Network((), ()))
    """The topology file, which adds names, capacities and delays to what is discovered."""
    capacity_mbps: float | None = None
    reactive: bool = False
    idle_seconds: float = 10.0
    seed: int = 0

    def flags(self) -> Document:
        """What controllers that share a store should have alike, by flag."""
        values = {x.name: getattr(self.algorithm, x.name, None) for x in fields(self.algorithm)}  # type: ignore[arg-type]
        return {
            "--algorithm": self.algorithm.name,
            "--set": {x: str(y) for x, y in values.items() if isinstance(y, str | int | float)},
            "--max-segments": self.settings.max_segments,
            "--rebalance": self.settings.rebalancing,
            "--topology": _digest(self.declared),
            "--capacity": self.capacity_mbps,
            "--reactive": self.reactive,
            "--idle-timeout": self.idle_seconds,
        }


def _digest(network: Network) -> str:
    return sha256(repr((network.nodes, network.links, network.hosts)).encode()).hexdigest()[:16]

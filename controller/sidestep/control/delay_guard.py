"""Watches flows with a delay bound. One that nears it is moved; one that breaks it is reported.

Probes lag a queue by a few seconds, so a flow that waited until it was late would be late for
that long. It looks for a faster route once queues have taken half of the time that it can spare.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

from sidestep.engine.engine import Engine
from sidestep.model import Flow
from sidestep.segments.shortest_paths import Floats

log = logging.getLogger(__name__)

# Hysteresis. A move ahead of need must gain more than probes jitter, and a moved flow rests until
# the probes have felt it on its new route.
_LEAST_GAIN = 0.25
_LEAST_GAIN_MS = 3.0
_ROUNDS_OF_REST = 4
_SEARCHES_PER_ROUND = 25


class DelayGuard:
    """Remembers which flows are late, and which may search for a faster route."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._late: set[str] = set()
        self._round = 0
        self._turn: dict[str, int] = {}
        """The round from which each flow may search again."""

    def moves(self) -> Iterator[Flow]:
        """One round, after a new sample: faster routes for flows in danger. Apply each at once."""
        engine = self._engine
        self._round += 1
        self._turn = {name: turn for name, turn in self._turn.items() if name in engine.flows}
        bounded = [flow for flow in engine.flows.values() if flow.request.max_delay_ms]
        in_danger = [flow.id for flow in bounded if _in_danger(engine, flow)]
        earlier, self._late = self._late, {x for x in in_danger if is_late(engine, engine.flows[x])}
        for name in sorted(self._late - earlier):
            log.warning("Flow %s exceeds its delay bound", name)
        due = [name for name in in_danger if self._turn.get(name, 0) <= self._round]
        for name in sorted(due, key=lambda x: self._turn.get(x, 0))[:_SEARCHES_PER_ROUND]:
            self._turn[name] = self._round + 1
            if (flow := engine.flows.get(name)) and (faster := _faster(engine, flow)):
                log.info("Moving flow %s to keep it within its delay bound", name)
                self._turn[name] += _ROUNDS_OF_REST
                yield faster


def delay_ms(engine: Engine, flow: Flow) -> float | None:
    """Of the flow's slowest route."""
    return _slowest(engine, flow, engine.delay_ms) if flow.routes else None


def is_late(engine: Engine, flow: Flow) -> bool:
    bound = flow.request.max_delay_ms
    return bound is not None and _slowest(engine, flow, engine.delay_ms) > bound


def _slowest(engine: Engine, flow: Flow, delays: Floats) -> float:
    sums = [sum(map(delays.item, engine.paths.positions(route.links))) for route in flow.routes]
    return float(max(sums, default=0.0))


def _in_danger(engine: Engine, flow: Flow) -> bool:
    if (bound := flow.request.max_delay_ms) is None:
        return False
    halfway = (_slowest(engine, flow, engine.paths.delay) + bound) / 2
    return _slowest(engine, flow, engine.delay_ms) > min(halfway, bound)


def _faster(engine: Engine, flow: Flow) -> Flow | None:
    """What the flow's own algorithm offers: a clearly faster route or, if late, any in time."""
    if not _in_danger(engine, flow):
        return None
    now, bound = _slowest(engine, flow, engine.delay_ms), flow.request.max_delay_ms or 0.0
    wanted = min(now - max(now * _LEAST_GAIN, _LEAST_GAIN_MS), bound)
    for limit in sorted({wanted, bound} if now > bound else {wanted}):
        if limit > 0:
            other = engine.decide(replace(flow.request, max_delay_ms=limit))
            if other.status == "active" and other.routes != flow.routes:
                return replace(other, request=flow.request)
    return None

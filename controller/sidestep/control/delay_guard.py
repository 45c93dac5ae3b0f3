"""Watches flows with a delay bound. One that exceeds it is moved, or else reported."""

import logging
from collections.abc import Iterator

from sidestep.engine.engine import Engine
from sidestep.model import Flow

log = logging.getLogger(__name__)


class DelayGuard:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._late: set[str] = set()

    def moves(self) -> Iterator[Flow]:
        """Better routes for flows that were late in two samples running. Apply each at once."""
        engine, earlier = self._engine, self._late
        self._late = {name for name, flow in engine.flows.items() if is_late(engine, flow)}
        for name in self._late - earlier:
            log.warning("Flow %s exceeds its delay bound", name)
        for name in self._late & earlier:
            if (flow := engine.flows.get(name)) and is_late(engine, flow):
                other = engine.decide(flow.request)
                if other.status == "active" and other.routes != flow.routes:
                    yield other


def delay_ms(engine: Engine, flow: Flow) -> float | None:
    """Of the flow's slowest route."""
    delays = (engine.delay_ms[engine.paths.positions(route.links)].sum() for route in flow.routes)
    return max(map(float, delays), default=None)


def is_late(engine: Engine, flow: Flow) -> bool:
    bound = flow.request.max_delay_ms
    return bound is not None and (delay_ms(engine, flow) or 0.0) > bound

"""Feeds the data plane's measurements to the engine."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from sidestep.control.events import Event, Events
from sidestep.dataplane import Sample, Session
from sidestep.dataplane.turns import Turn
from sidestep.engine.engine import Engine

STALE_SECONDS = 3.5
_HISTORY_SAMPLES = 600


class Monitor:
    """The latest sample, how old each link's part of it is, and the peak over time."""

    def __init__(self, engine: Engine, session: Session, events: Events) -> None:
        self.history: deque[tuple[float, float]] = deque(maxlen=_HISTORY_SAMPLES)
        """The time, in seconds since 1970, and the peak utilisation of each sample."""
        self.after_sample: Callable[[], None] = lambda: None
        self._engine, self._session, self._events = engine, session, events
        self._sample = Sample({}, {})
        self._started = time.monotonic()

    @property
    def delays_ms(self) -> Mapping[str, float]:
        return self._sample.delays_ms

    def sample_age(self, link_id: str) -> float | None:
        """Seconds since the link's rate was last measured; None if it never was."""
        measured_at = self._sample.link_times.get(link_id)
        return None if measured_at is None else time.monotonic() - measured_at

    def is_stale(self, link_id: str) -> bool:
        age = self.sample_age(link_id)
        return age is None or age > STALE_SECONDS

    async def run(self) -> None:
        engine = self._engine
        async for sample in self._session.samples():
            turn = Turn()
            # A flow that is down keeps its last rate, at which its sender may well go on.
            idle = {
                x: 0.0 for x, was in engine.measured_mbps.items() if was and engine.flows[x].routes
            }
            for flow_id, mbps in (idle | dict(sample.flow_mbps)).items():
                if mbps != engine.measured_mbps.get(flow_id, 0.0):
                    engine.measure_flow(flow_id, mbps)
                    await turn.pause()
            self._sample = sample
            engine.measure(sample.link_mbps, {})
            engine.measure_delays(sample.delays_ms)
            engine.advance(time.monotonic() - self._started)
            if self._session.status().nodes:
                self.history.append((time.time(), engine.peak()))
            self._events.publish(Event("utilization"))
            self.after_sample()

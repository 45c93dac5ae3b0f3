"""What a controller does while it leads."""

import asyncio
import time
from contextlib import suppress

from sidestep.control.adjustments import Adjustments
from sidestep.control.delay_guard import DelayGuard
from sidestep.control.flow_requests import FlowRequests
from sidestep.control.monitor import Monitor
from sidestep.control.reactive import Reactive
from sidestep.control.rebalancer import Rebalancer
from sidestep.control.state import State
from sidestep.control.switchboard import Switchboard
from sidestep.store.base import StoreError

_EXPIRY_SECONDS = 0.25
_UPKEEP_SECONDS = 1.0


class Leader:
    def __init__(self, state: State, monitor: Monitor, generation: int | None) -> None:
        self._state = state
        state.reconciler.assume(state.all_wanted())
        # Loading may have rerouted flows, if the topology file or the plug-ins have changed.
        state.journal.note(state.book.records(state.book.bookings))
        self.switchboard = Switchboard(state, generation)
        self.requests = FlowRequests(state, self.switchboard)
        self.adjustments = Adjustments(state, self.switchboard)
        self.rebalancer = Rebalancer(state, self.requests)
        self._reactive = Reactive(state, self.requests)
        self._delay_guard = DelayGuard(state.engine)
        if state.options.reactive:
            self.switchboard.on_connection = self._reactive.first_packet
        self._sampled = asyncio.Event()

        def after_sample() -> None:
            self.rebalancer.after_sample(monitor.is_stale)
            self._sampled.set()

        monitor.after_sample = after_sample
        for duty in (self.switchboard.run(), self._expire(), self._keep_up(), self._guard_delays()):
            state.tasks.create_task(duty)

    async def _expire(self) -> None:
        while True:
            now = time.time()
            ended = [
                name
                for name, booking in self._state.book.bookings.items()
                if (expires_at := booking.expires_at) is not None and expires_at <= now
            ]
            await self._remove(ended)
            await asyncio.sleep(_EXPIRY_SECONDS)

    async def _keep_up(self) -> None:
        while True:
            await asyncio.sleep(_UPKEEP_SECONDS)
            await self._remove(self._reactive.ended_flows())
            await self._state.retry()

    async def _guard_delays(self) -> None:
        while await self._sampled.wait():
            self._sampled.clear()
            for flow in self._delay_guard.moves():
                if not self.requests.is_busy(flow.id):
                    await self.requests.move(flow)

    async def _remove(self, flow_ids: list[str]) -> None:
        """A busy flow is left to a later round: while we waited, any of them might be renewed."""
        if free := [flow_id for flow_id in flow_ids if not self.requests.is_busy(flow_id)]:
            with suppress(StoreError):  # The journal reports it, and the next round tries again.
                await self.requests.remove(free)

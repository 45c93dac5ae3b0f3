"""Moves flows to lower the peak: on request, and by itself when a link stays hot."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sidestep.control.flow_requests import FlowRequests
from sidestep.control.state import State
from sidestep.engine.load import counted_mbps, footprint
from sidestep.engine.optimize import (
    Move,
    Proposal,
    search,
    snapshot,
    still_valid,
    warm_up,
    with_new_grants,
)

log = logging.getLogger(__name__)

# Hysteresis. A link must be hot in two samples running, and is then cooled to well below the
# threshold. A move must gain more than measurements jitter, and a moved flow rests afterwards.
_MARGIN = 0.1
_LEAST_GAIN = 0.05
_REST_SECONDS = 30.0
_SETTLE_SECONDS = 2.5
_RETRY_SECONDS = 5.0
_SEARCH_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class Optimization:
    proposal: Proposal
    moves: list[Move]
    """Those carried out, or all of the proposal's in a dry run."""


class Rebalancer:
    def __init__(self, state: State, requests: FlowRequests) -> None:
        self._state, self._requests = state, requests
        self._searching = asyncio.Lock()
        self._warming = threading.Thread(target=warm_up, daemon=True)
        self._hot: set[str] = set()
        self._quiet_until = 0.0
        self._moved_at: dict[str, float] = {}

    async def optimize(
        self, time_limit: float, max_moves: int | None, dry_run: bool
    ) -> Optimization:
        """Waits for any other search. Each starts from where the last one left the flows."""
        async with self._searching:
            proposal = await self._search(time_limit, max_moves, None)
            if dry_run:
                return Optimization(with_new_grants(self._state.engine, proposal), proposal.moves)
            return Optimization(proposal, await self._carry_out(proposal, lambda _: True))

    def after_sample(self, is_stale: Callable[[str], bool]) -> None:
        engine, settings = self._state.engine, self._state.settings
        if not (settings.rebalancing and engine.flows):
            self._hot = set()
            return
        heat = engine.load.measured / engine.paths.capacity / settings.rebalance_threshold
        if not self._warming.ident and heat.max(initial=0.0) > 0.5:
            self._warming.start()  # Loading the optimiser takes a second that a cure cannot spare.
        links = (engine.network.links[link].id for link in np.flatnonzero(heat > 1))
        earlier, self._hot = self._hot, {link for link in links if not is_stale(link)}
        idle = time.monotonic() > self._quiet_until and not self._searching.locked()
        if idle and self._hot & earlier:
            self._quiet_until = time.monotonic() + _RETRY_SECONDS
            self._state.tasks.create_task(self._cure(settings.rebalance_threshold - _MARGIN))

    async def _cure(self, target: float) -> None:
        async with self._searching:
            now = time.monotonic()
            self._moved_at = {x: at for x, at in self._moved_at.items() if now < at + _REST_SECONDS}
            try:
                proposal = await self._search(_SEARCH_SECONDS, None, target)
            except Exception:  # It worked on a snapshot, so nothing is harmed.
                log.exception("The search for moves failed")
                return
            if moves := await self._carry_out(proposal, self._worthwhile):
                names = [move.new.id for move in moves]
                log.info("Moved %s to relieve %s", ", ".join(names), ", ".join(sorted(self._hot)))
                self._moved_at |= dict.fromkeys(names, now)
                self._quiet_until = time.monotonic() + _SETTLE_SECONDS

    async def _search(
        self, seconds: float, max_moves: int | None, target: float | None
    ) -> Proposal:
        now = snapshot(self._state.engine)
        return await asyncio.to_thread(
            search, now, time_limit=seconds, max_moves=max_moves, target=target
        )

    async def _carry_out(self, proposal: Proposal, wanted: Callable[[Move], bool]) -> list[Move]:
        """One at a time, in the order that overloads nothing. Requests are served in between."""
        done = []
        for move in proposal.moves:
            free = not self._requests.is_busy(move.new.id)
            valid = free and still_valid(self._state.engine, move) and wanted(move)
            if valid and await self._requests.move(move.new):
                done.append(move)
        return done

    def _worthwhile(self, move: Move) -> bool:
        """A flow that fills whatever link it is on, as TCP does, gains nothing by moving."""
        engine = self._state.engine
        if move.old.id in self._moved_at:
            return False
        old, new = (dict(footprint(engine.paths, flow)) for flow in (move.old, move.new))
        load, capacity = engine.load.total, engine.paths.capacity
        rate = counted_mbps(move.old, engine.measured_mbps.get(move.old.id, 0.0))
        left = max((load[link] / capacity[link] for link in old.keys() - new), default=0.0)
        joined = max(((load[x] + rate) / capacity[x] for x in new.keys() - old), default=0.0)
        return bool(joined < left - _LEAST_GAIN)

"""Moves flows to lower the peak: on request, and by itself when a link stays hot."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sidestep.algorithms.view import SLACK
from sidestep.control.errors import ConflictError
from sidestep.control.flow_requests import FlowRequests
from sidestep.control.installer import FLOWS_AT_ONCE
from sidestep.control.settings import SettingsInForce
from sidestep.engine.engine import Engine
from sidestep.engine.load import COUNTER_LAG_SECONDS, counted_mbps
from sidestep.engine.moves import Move, change_of
from sidestep.engine.optimize import (
    Proposal,
    search,
    snapshot,
    warm_up,
    with_new_grants,
)
from sidestep.engine.replan import has_own_plan, replan
from sidestep.engine.routed import share_change
from sidestep.engine.waves import waves
from sidestep.engine.worst_case import worst_case
from sidestep.model import Flow, InputError
from sidestep.segments.failures import Survive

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
    """What a search proposed, and what became of it."""

    proposal: Proposal
    moves: list[Move]
    """Those carried out, or all of the proposal's in a dry run."""


class Rebalancer:
    """Runs the optimiser off the event loop, and carries out its moves."""

    def __init__(
        self,
        engine: Engine,
        settings: SettingsInForce,
        requests: FlowRequests,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._engine, self._settings = engine, settings
        self._requests, self._tasks = requests, tasks
        self._searching = asyncio.Lock()
        self._warming = threading.Thread(target=warm_up, daemon=True)
        self._hot: set[str] = set()
        self._quiet_until = 0.0
        self._moved_at: dict[str, float] = {}
        self._joined: dict[str, set[str]] = {}
        """On routers, the links that a flow was moved onto, until those are seen to stay cool."""

    async def optimize(
        self,
        time_limit: float,
        max_moves: int | None,
        dry_run: bool,
        survive: Survive | None = None,
        split: int = 0,
        algorithm: str | None = None,
    ) -> Optimization:
        """Waits for any other search. Each starts from where the last one left the flows."""
        async with self._searching:
            if algorithm and self._engine.algorithm_named(algorithm).name != "balance":
                if survive or split or max_moves is not None:
                    raise InputError(
                        f"survive, split and max_moves are for balance, not {algorithm}"
                    )
                trial = self._engine.copy()
                proposal = await asyncio.to_thread(replan, trial, algorithm, time_limit)
                if not dry_run and proposal.after > max(proposal.before, 1.0) * SLACK:
                    raise ConflictError(
                        f"the plan of {algorithm} would overload a link, at {proposal.after:.0%}"
                    )
            else:
                proposal = await self._search(
                    time_limit=time_limit, max_moves=max_moves, survive=survive, split=split
                )
                if dry_run:
                    proposal = await asyncio.to_thread(
                        with_new_grants, self._engine.copy(), proposal
                    )
            if dry_run:
                return Optimization(proposal, proposal.moves)
            done = await self._carry_out(proposal, lambda _: True)
            if survive and proposal.worst:  # Some moves may have been left out.
                after = await asyncio.to_thread(worst_case, snapshot(self._engine).view, survive)
                proposal = replace(proposal, worst=(proposal.worst[0], after))
            return Optimization(proposal, done)

    def after_sample(self, is_stale: Callable[[str], bool]) -> None:
        engine, settings = self._engine, self._settings.now
        if not (settings.rebalancing and engine.flows):
            self._hot = set()
            return
        heat = engine.load.measured / engine.paths.capacity / settings.rebalance_threshold
        if not self._warming.ident and heat.max(initial=0.0) > 0.5:
            self._warming.start()  # Loading the optimiser takes a second that a cure cannot spare.
        links = (engine.network.links[link].id for link in np.flatnonzero(heat > 1))
        earlier, self._hot = self._hot, {link for link in links if not is_stale(link)}
        self._clear_of_blame()
        idle = time.monotonic() > self._quiet_until and not self._searching.locked()
        if idle and self._hot & earlier:
            self._quiet_until = time.monotonic() + _RETRY_SECONDS
            self._tasks.create_task(self._cure(settings.rebalance_threshold - _MARGIN))

    def _clear_of_blame(self) -> None:
        """Routers do not count flows, so one that sends too much passes for unrequested traffic.

        Then the heat follows it, and it has to rest for as long as that lasts.
        """
        shown = time.monotonic() - COUNTER_LAG_SECONDS
        self._joined = {
            name: links
            for name, links in self._joined.items()
            if self._moved_at[name] > shown or not links.isdisjoint(self._hot)
        }

    async def _cure(self, target: float) -> None:
        async with self._searching:
            now = time.monotonic()
            self._moved_at = {
                name: at
                for name, at in self._moved_at.items()
                if now < at + _REST_SECONDS or name in self._joined
            }
            try:
                proposal, wanted = await self._propose_cure(target)
            except Exception:  # It worked on a snapshot, so nothing is harmed.
                log.exception("The search for moves failed")
                return
            if moves := await self._carry_out(proposal, wanted):
                names = [move.new.id for move in moves]
                log.info("Moved %s to relieve %s", ", ".join(names), ", ".join(sorted(self._hot)))
                self._note(moves)

    def _note(self, moves: list[Move]) -> None:
        """Let the flows rest, and wait until the counters show where they are."""
        now, routed = time.monotonic(), self._engine.network.routed
        self._quiet_until = now + (COUNTER_LAG_SECONDS if routed else _SETTLE_SECONDS)
        for move in moves:
            self._moved_at[move.new.id] = now
            if routed:
                change = share_change(move.old.routes, move.new.routes)
                self._joined[move.new.id] = {link for link, rise in change.items() if rise > 0}

    async def _propose_cure(self, target: float) -> tuple[Proposal, Callable[[Move], bool]]:
        """An algorithm's own plan is for its own flows, and is taken whole or not at all."""
        if not has_own_plan(algorithm := self._engine.algorithm):
            return await self._search(time_limit=_SEARCH_SECONDS, target=target), self._worthwhile
        resting = set(self._moved_at)

        def is_free(flow: Flow) -> bool:
            return flow.request.algorithm == algorithm.name and flow.id not in resting

        trial = self._engine.copy()
        plan = await asyncio.to_thread(
            replan, trial, algorithm.name, _SEARCH_SECONDS, is_free, as_measured=True
        )
        return plan, lambda _: plan.after < plan.before - _LEAST_GAIN

    async def _search(self, **options: Any) -> Proposal:
        return await asyncio.to_thread(search, snapshot(self._engine), **options)

    async def _carry_out(self, proposal: Proposal, wanted: Callable[[Move], bool]) -> list[Move]:
        """Wave by wave, in the order that overloads nothing. Requests are served in between."""

        def free_and_wanted(move: Move) -> bool:
            return not self._requests.is_busy(move.new.id) and wanted(move)

        done = []
        for wave in waves(self._engine, proposal.moves, FLOWS_AT_ONCE, free_and_wanted):
            moved = await self._requests.move([move.new for move in wave])
            done += [move for move in wave if move.new.id in moved]
        return done

    def _worthwhile(self, move: Move) -> bool:
        rests = move.old.id in self._moved_at
        return not rests and gain_of(self._engine, move.old, move.new) > _LEAST_GAIN


def gain_of(engine: Engine, old: Flow, new: Flow) -> float:
    """How much less busy the links that a flow would join are, with it, than those that it leaves.

    It joins a link whose share of it rises, and leaves one whose share falls.
    A flow that fills whatever link it is on, as TCP does, gains nothing by moving.
    """
    utilization = engine.load.total / engine.paths.capacity
    rate = counted_mbps(old, engine.measured_mbps.get(old.id, 0.0))
    change = change_of(engine.paths, Move(old, new), 1.0)
    left = max((utilization[link] for link, rise in change if rise < 0), default=0.0)
    joined = max((utilization[x] + rate * rise for x, rise in change if rise > 0), default=0.0)
    return float(left - joined)

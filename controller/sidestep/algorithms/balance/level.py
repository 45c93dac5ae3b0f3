"""Levelling: after the peak, the second-busiest link is lowered, and so on through all steps."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.chains import SAME, run_chains
from sidestep.algorithms.balance.routing import Routing, Saved
from sidestep.segments.shortest_paths import Floats, Ints

_LONGEST_CHAIN = 48
_BATCH_SECONDS = 0.004
_MEETINGS = 8
_WORTH_A_THREAD = 0.5  # Seconds.
_BATCHES_AFTER_A_KICK = 10
_RANKS_GUARDED = 10
_MOST_STEPS_KICKED = 2
"""In more, a kick does harm in steps that the search is slow to come back to."""


def level(routing: Routing, clock: Clock, patience: int) -> None:
    """Leave `routing` at the lexicographically lowest utilisations found, within its ceilings.

    A longer search runs twice, on two cores. The two meet now and then, and go on from the better.
    """
    search = _Search(routing)
    if clock.left < _WORTH_A_THREAD:
        search.run(clock, patience)
    else:
        twin = Routing(routing.problem, np.random.default_rng(routing.random.integers(2**62)))
        twin.restore(routing.save())
        twin.ceiling[:] = routing.ceiling
        rival = _Search(twin)
        with ThreadPoolExecutor(1, "level") as second_core:
            for left in range(_MEETINGS, 0, -1):
                until = clock.part(1 / left)
                beside = second_core.submit(rival.run, until.frozen(), patience)
                search.run(until, patience)
                beside.result()
                search.consider(rival.best)
                rival.consider(search.best)
    routing.restore(search.best)


class _Search:
    """An iterated local search: chains improve the routing, and a kick of forced ones upsets it."""

    def __init__(self, routing: Routing) -> None:
        self._routing, self._random = routing, routing.random
        cases, pricer, flows = routing.problem.cases, routing.pricer, len(routing.paying)
        self._intact = slice(None, None, cases.count)
        self.best = routing.save()
        self._levels = self._sorted(self.best.utilization)
        self._seed = self._random.integers(2**62, size=1)
        self._room = (
            np.zeros((3, cases.steps * cases.links)),
            np.zeros(_LONGEST_CHAIN, np.intp),
            np.zeros((_LONGEST_CHAIN, cases.steps, routing.routes.shape[2]), np.int32),
        )
        self._seconds = pricer.search_seconds + pricer.parts_seconds / 4 + 2e-8 * min(flows, 5000)
        self._batch = int(np.clip(_BATCH_SECONDS / self._seconds / 3, 16, 8 * flows + 8))
        self._fruitless = 0

    def run(self, clock: Clock, patience: int) -> None:
        """Search until time is up, or `patience` rounds for each step have gained nothing."""
        routing, random, steps = self._routing, self._random, self._routing.problem.cases.steps
        routing.flatten()
        while not clock.expired and self._fruitless <= patience * steps:
            depth = int(len(self._levels) ** random.uniform() ** 2)
            kicked = steps <= _MOST_STEPS_KICKED and random.uniform() < 0.5
            if kicked:
                self._chains(self._starts(int(random.integers(1, 4)), depth), True, clock)
            for _ in range(_BATCHES_AFTER_A_KICK if kicked else 1):
                if (
                    not self._chains(self._starts(self._batch, depth), False, clock)
                    or clock.expired
                ):
                    break
            self._fruitless += 1
            rank, lower = self._against_best(routing.utilization)
            if lower:
                self.consider(routing.save())
            elif rank < min(depth + _RANKS_GUARDED, len(self._levels)) or random.uniform() < 0.1:
                routing.restore(self.best)

    def consider(self, saved: Saved) -> None:
        """Go on from this routing if it is the best so far."""
        if self._against_best(saved.utilization)[1]:
            self.best, self._levels, self._fruitless = saved, self._sorted(saved.utilization), 0
            self._routing.restore(saved)

    def _against_best(self, utilization: Floats) -> tuple[int, bool]:
        """The first rank at which the sorted utilisations are not the best's, and if lower."""
        ours, best = self._sorted(utilization), self._levels
        for rank in np.flatnonzero(np.abs(ours - best) > 10 * SAME * best + 1e-14)[:1].tolist():
            return rank, bool(ours[rank] < best[rank])
        return len(best), False

    def _sorted(self, utilization: Floats) -> Floats:
        return np.sort(utilization[self._intact])[::-1]

    def _starts(self, count: int, depth: int) -> Ints:
        """Random links, mostly among the `depth` busiest of all steps, or the busiest of one."""
        random, steps = self._random, self._routing.problem.cases.steps
        utilization = self._routing.utilization[self._intact]
        starts: Ints
        if steps > _MOST_STEPS_KICKED and random.uniform() < 0.7:
            by_step = np.argsort(-utilization.reshape(steps, -1))
            chosen, ranks = random.integers(steps, size=count), random.geometric(0.5, count) - 1
            starts = chosen * by_step.shape[1] + by_step[chosen, ranks % by_step.shape[1]]
        else:
            ranks = random.exponential(depth + 4.0, count).astype(np.intp)
            starts = np.argsort(-utilization)[ranks % (int((utilization > 1e-12).sum()) or 1)]
        return starts

    def _chains(self, starts: Ints, forced: bool, clock: Clock) -> int:
        kept, searches = run_chains(self._routing.search, starts, forced, self._seed, self._room)
        clock.spend(searches * self._seconds + 2e-4)
        return kept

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


def level(routing: Routing, clock: Clock, patience: int) -> None:
    """Leave `routing` at the lexicographically lowest utilisations found, within its ceilings.

    A longer search runs twice, on two cores. The two meet now and then, and go on from the better.
    """
    searches = [_Search(routing)]
    if clock.left < _WORTH_A_THREAD:
        searches[0].run(clock, patience)
    else:
        twin = Routing(routing.problem, np.random.default_rng(routing.random.integers(2**62)))
        twin.restore(routing.save())
        twin.ceiling[:] = routing.ceiling
        searches.append(_Search(twin))
    with ThreadPoolExecutor(1, "level") as second_core:
        for left in range(_MEETINGS if len(searches) > 1 else 0, 0, -1):
            until = clock.part(1 / left)
            beside = second_core.submit(searches[1].run, until.frozen(), patience)
            searches[0].run(until, patience)
            beside.result()
            searches[0].consider(searches[1].best)
            searches[1].consider(searches[0].best)
    routing.restore(searches[0].best)


def first_difference(one: Floats, other: Floats) -> tuple[int, bool]:
    """Where two lists of utilisations, sorted downward, first differ, and if `one` is lower."""
    unlike = np.flatnonzero(np.abs(one - other) > 10 * SAME * other + 1e-14)
    return (
        (int(unlike[0]), bool(one[unlike[0]] < other[unlike[0]]))
        if len(unlike)
        else (len(one), False)
    )


class _Search:
    """An iterated local search: chains improve the routing until they fail, then a few worsen it."""

    def __init__(self, routing: Routing) -> None:
        self._routing, self._random = routing, routing.random
        cases = routing.problem.cases
        self._intact = slice(None, None, cases.count)
        self.best = routing.save()
        self._levels = self._sorted(self.best.utilization)
        self._seed = self._random.integers(2**62, size=1)
        self._room = (
            np.zeros((3, cases.steps * cases.links)),
            np.zeros(_LONGEST_CHAIN, np.intp),
            np.zeros((_LONGEST_CHAIN, cases.steps, routing.routes.shape[2]), np.int32),
        )
        flows = len(routing.paying)
        self._search_seconds = (
            routing.pricer.search_seconds
            + routing.pricer.parts_seconds / 4
            + 2e-8 * min(flows, 5000)
        )
        self._batch = int(np.clip(_BATCH_SECONDS / self._search_seconds / 3, 16, 8 * flows + 8))
        self._fruitless = 0

    def run(self, clock: Clock, patience: int) -> None:
        routing, random = self._routing, self._random
        routing.flatten()
        while not clock.expired and self._fruitless <= patience:
            rank = int(len(self._levels) ** random.uniform() ** 2) - 1
            kicked = random.uniform() < KICK
            if kicked:
                self._chains(self._starts(int(random.integers(1, 4)), rank + 1), True, clock)
            for _ in range(ROUNDS if kicked else 1):
                kept = self._chains(
                    self._starts(self._batch, rank + 1, deep=not kicked), False, clock
                )
                if not kept or clock.expired:
                    break
            self._fruitless += 1
            where, lower = first_difference(self._sorted(routing.utilization), self._levels)
            if lower:
                self.consider(routing.save())
            elif where < len(self._levels) and (where <= rank + KEEP or random.uniform() < 0.1):
                routing.restore(self.best)

    def consider(self, saved: Saved) -> None:
        """Go on from this routing if it is the best so far."""
        levels = self._sorted(saved.utilization)
        if first_difference(levels, self._levels)[1]:
            self.best, self._levels, self._fruitless = saved, levels, 0
            self._routing.restore(saved)

    def _sorted(self, utilization: Floats) -> Floats:
        return np.sort(utilization[self._intact])[::-1]

    def _starts(self, count: int, depth: int, deep: bool = False) -> Ints:
        """Random links, mostly among the `depth` busiest of all steps, or of one step."""
        random, steps = self._random, self._routing.problem.cases.steps
        utilization = self._routing.utilization[self._intact]
        ranks = random.exponential(depth + 4.0, count).astype(np.intp)
        if steps > 2 and deep and random.uniform() < 0.7:
            by_step = np.argsort(-utilization.reshape(steps, -1))
            chosen, ranks = random.integers(steps, size=count), random.geometric(0.5, count) - 1
            return chosen * by_step.shape[1] + by_step[chosen, ranks % by_step.shape[1]]
        return np.argsort(-utilization)[ranks % max(np.count_nonzero(utilization > 1e-12), 1)]

    def _chains(self, starts: Ints, forced: bool, clock: Clock) -> int:
        kept, searches = run_chains(self._routing.search, starts, forced, self._seed, self._room)
        clock.spend(searches * self._search_seconds + 1e-4)
        return kept


KICK, ROUNDS, KEEP = 0.5, 10, 10

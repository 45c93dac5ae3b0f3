"""A routing, and the steps that change it."""

from typing import NamedTuple

import numpy as np

from sidestep.algorithms.balance.clock import Clock
from sidestep.algorithms.balance.compiled.arrays import Loads, Placement, Rows
from sidestep.algorithms.balance.compiled.moves import NOISE, follow_prices, send_home
from sidestep.algorithms.balance.compiled.reinsertion import LEAST_PRICE, reinsert
from sidestep.algorithms.balance.link_prices import Pricer
from sidestep.algorithms.balance.problem import Kind, Problem
from sidestep.segments.shortest_paths import Floats, Ints, Mask

_MOVES_PER_SWEEP = 1000  # After that many, the prices no longer hold.
_LARGEST_GROUP = 5
_POOL = 30  # The flows from which one shake draws its groups.
_DOUBTS_PER_SWEEP, _SWEEPS_PER_SHAKE = 0.5, 2.0  # Time for single searches, in sweeps.
_SETTLED = 0.98
_FORGIVENESS, _DISAPPOINTMENT = 1.2, 0.4


class Saved(NamedTuple):
    """A routing at one moment, to which a search can return."""

    routes: Rows
    away: Mask
    spare_moves: Ints
    utilization: Floats


class Routing:
    """The route of every flow during a search.

    Starts with every flow at home. Each step lowers the potential that `aim` set last.
    """

    def __init__(self, problem: Problem, max_moves: int | None, random: np.random.Generator):
        demands, paths, shares = problem.demands, problem.table.paths, problem.table.shares
        flows, links = len(demands.rate), len(paths.tail)
        self.problem = problem
        self.random = random
        self.utilization = problem.utilization(demands.home)
        self.ceiling = np.full(links, np.inf)
        self.routes = demands.home.copy()
        self.away = np.zeros(flows, dtype=bool)
        self._pricer = Pricer(problem)
        spare = np.array([flows if max_moves is None else min(max_moves, flows)], dtype=np.intp)
        self._placement = Placement(self.routes, self.away, spare)
        self._loads = Loads(
            capacity=paths.capacity,
            opposite=paths.opposite,
            row_starts=shares.indptr.astype(np.uint32),
            row_links=shares.indices.astype(np.uint32),
            row_shares=shares.data,
            utilization=self.utilization,
            reference=np.zeros(links),
            heat=np.zeros(links),
            ceiling=self.ceiling,
            change=np.full(links, np.inf),
            touched=np.zeros(links, dtype=np.intp),
        )
        self._all = self._pricer.prices, demands, problem.constraints, self._loads, self._placement
        self._earlier = np.zeros((_LARGEST_GROUP, self.routes.shape[1]), dtype=np.int32)
        self._steepness = 1.0
        self._paying = np.zeros(flows)
        self._promise = np.zeros(flows)
        self._trust = np.ones(flows)
        """How far a flow's gain on paper came true lately. Large flows promise too much."""
        self.start = self.save()

    @property
    def moves(self) -> int:
        return int(np.count_nonzero(self.away))

    @property
    def spare_moves(self) -> int:
        return int(self._placement.spare_moves[0])

    @property
    def settled(self) -> bool:
        """Whether the potential has hardly fallen since `aim`."""
        return bool(self._loads.heat.sum() > _SETTLED)

    def save(self) -> Saved:
        return Saved._make(array.copy() for array in (*self._placement, self.utilization))

    def restore(self, saved: Saved) -> None:
        self.routes[:], self.away[:], self._placement.spare_moves[:], self.utilization[:] = saved

    def aim(self, exponent: Floats, steepness: float) -> float:
        """Make each link's heat exp(`exponent`), growing by `steepness` with its utilisation.

        The heats are scaled to add up to 1. Returns the logarithm of what they were divided by.
        """
        top = exponent.max()
        scale = float(top + np.log(np.exp(exponent - top).sum()))
        self._steepness = steepness
        self._loads.heat[:] = np.exp(exponent - scale)
        self._loads.reference[:] = self.utilization - (exponent - scale) / steepness
        return scale

    def sweep(self, toll: float, clock: Clock) -> None:
        """Price every flow's best move, and try them by descending gain.

        A flow leaves home, or stays away, only if that lowers the potential by `toll`.
        """
        doubted = []
        for kind in self.problem.kinds:
            if clock.expired:
                return
            doubted.append(self._sweep_kind(kind, toll, clock))
        # Their cheapest list was too narrow for them, or broke a constraint. Another may do.
        flows = np.concatenate(doubted)
        flows = flows[np.argsort(-self._promise[flows])[: self._searches(_DOUBTS_PER_SWEEP)]]
        self._reinsert(flows.reshape(-1, 1), toll, clock)
        clock.spend(self._pricer.survey_seconds + 1e-4)

    def shake(self, toll: float, clock: Clock) -> None:
        """Redo random groups of flows together, which finds the swaps that no single move makes."""
        random, flows = self.random, len(self.away)
        weight = np.full(flows, 0.5 / flows)  # Any flow may be the one that is in the way.
        for interest in (self._paying, self._promise, self.away):
            weight += interest / (interest.sum() or 1.0)
        # The least of exponential draws, each over its weight, are a sample without replacement.
        pool = _least(random.exponential(size=flows) / weight, _POOL)
        size = min(int(random.integers(2, _LARGEST_GROUP + 1)), flows)
        count = -(-self._searches(_SWEEPS_PER_SHAKE) // size)
        draws = random.exponential(size=(count, len(pool))) / weight[pool]
        groups = random.permuted(pool[np.argsort(draws)[:, :size]], axis=1)
        self._reinsert(np.ascontiguousarray(groups), toll, clock)

    def prune(self, ceiling: Floats) -> None:
        """Send flows home, smallest first, wherever the ceilings allow."""
        demands, loads, moves = self.problem.demands, self._loads._replace(ceiling=ceiling), -1
        while moves != (moves := self.moves):
            flows = np.flatnonzero(self.away)
            flows = flows[np.argsort(demands.rate[flows], kind="stable")]
            send_home(demands, loads, self._placement, flows, 0.0, 1e300)

    def _sweep_kind(self, kind: Kind, toll: float, clock: Clock) -> Ints:
        """Returns the flows whose promising move failed."""
        flows, steepness, price = kind.flows, self._steepness, self._loads.heat + LEAST_PRICE
        now, home, best = steepness * self._pricer.appraise(kind, price, self.routes)
        # The potential is convex, so no move gains more than the prices say.
        idle = np.flatnonzero(self.away[flows] & (home < now + toll))
        idle = flows[idle[np.argsort(home[idle] - now[idle])]]
        send_home(self.problem.demands, self._loads, self._placement, idle, steepness, toll)
        now = np.where(self.away[flows], now, home - toll)
        self._paying[flows] = np.minimum(np.maximum(now, 0), 1e30)
        gain = self._paying[flows] * (1 - 1e-5) - best - NOISE
        promise = np.maximum(gain, 0.0) * self._trust[flows]
        self._promise[flows] = promise
        chosen = np.flatnonzero(promise)
        chosen = flows[chosen[_least(-promise[chosen], _MOVES_PER_SWEEP)]]
        moved = np.zeros(len(chosen), dtype=bool)
        follow_prices(*self._all, chosen, steepness, toll, moved)
        self._trust[flows] = np.minimum(self._trust[flows] * _FORGIVENESS, 1.0)
        self._trust[chosen[~moved]] *= _DISAPPOINTMENT
        np.maximum(self._trust, 1e-6, out=self._trust)
        clock.spend(1e-6 * len(chosen))
        failed: Ints = chosen[~moved]
        return failed

    def _searches(self, rounds: float) -> int:
        """How many flows can be routed one by one in the time of so many sweeps."""
        pricer = self._pricer
        return int(np.clip(rounds * (pricer.survey_seconds + 2e-4) / pricer.search_seconds, 2, 300))

    def _reinsert(self, groups: Ints, toll: float, clock: Clock) -> None:
        reinsert(*self._all, groups, self._steepness, toll, self._earlier)
        clock.spend(groups.size * self._pricer.search_seconds + 5e-5)


def _least(keys: Floats, count: int) -> Ints:
    """The positions of the `count` least keys, in order."""
    some = np.argpartition(keys, count)[:count] if len(keys) > count else np.arange(len(keys))
    return some[np.argsort(keys[some])]

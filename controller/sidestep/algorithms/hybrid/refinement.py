"""Moves of one or two flows to other paths, tried only where link prices leave room for a gain.

With one path per flow, there may be no prices at which demand meets room, so the price rounds can
stop short of the optimum. But any prices bound the utility of any choice of paths from above, and
every choice that is solved exactly brings new prices. Those bounds rule out most moves unsolved.
"""

import math
import time

import numpy as np

from sidestep.algorithms.hybrid.utility_problem import Allocation, UtilityProblem
from sidestep.segments.shortest_paths import Floats, Ints

_GAIN = 1e-6
_PRICE_SETS_KEPT = 32
_OPTIONS_PAIRED = 96


def refine(
    problem: UtilityProblem, starts: list[Ints], trials: int, deadline: float = math.inf
) -> Allocation:
    """The best of `starts`, improved by at most `trials` moves. An earlier start wins a tie."""
    search = _Search(problem, starts[0])
    for choice in starts[1:]:
        if time.monotonic() < deadline:
            search.attempt(choice)
    for _ in range(trials):
        if time.monotonic() > deadline or (move := search.promising_move()) is None:
            break
        search.attempt(move)
    return search.best


class _Search:
    """A local search over choices of paths, with the best allocation so far."""

    def __init__(self, problem: UtilityProblem, choice: Ints) -> None:
        self._problem = problem
        self._worth: list[tuple[float, Floats]] = []
        """For each set of prices, what all room costs and each option's surplus."""
        self.best = problem.settle(choice)
        self._own_worth = self._worth_at(self.best.prices)

    def attempt(self, choice: Ints) -> None:
        allocation = self._problem.settle(choice)
        worth = self._worth_at(allocation.prices)
        if allocation.utility > self.best.utility * (1 + _GAIN):
            self.best, self._own_worth, worth = allocation, worth, self._own_worth
        self._worth = [worth, *self._worth[:_PRICE_SETS_KEPT]]

    def promising_move(self) -> Ints | None:
        """The neighbouring choice with the highest bound, if that is above the best utility."""
        owner, choice = self._problem.owner, self.best.choice
        costs, surpluses = map(np.array, zip(self._own_worth, *self._worth, strict=True))
        bounds = costs + surpluses[:, choice].sum(axis=1)
        gains = surpluses - surpluses[:, choice[owner]]
        enough = self.best.utility * (1 + 2 * _GAIN)
        single = (bounds[:, None] + gains).min(axis=0)
        options = np.array([single.argmax()])
        if single.max() <= enough:
            single[choice] = -np.inf
            few = np.argsort(-single, kind="stable")[:_OPTIONS_PAIRED]
            both = bounds[:, None, None] + gains[:, few, None] + gains[:, None, few]
            paired = np.where(owner[few, None] == owner[few], -np.inf, both.min(axis=0))
            if paired.max() <= enough:
                return None
            options = few[list(np.unravel_index(paired.argmax(), paired.shape))]
        moved = choice.copy()
        moved[owner[options]] = options
        return moved

    def _worth_at(self, prices: Floats) -> tuple[float, Floats]:
        return float(prices @ self._problem.room), self._problem.offers(prices)[1]

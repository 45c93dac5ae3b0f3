"""Path planning by link prices (Algorithm 2, equations 8 and 9)."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sidestep.algorithms.hybrid.rates import LN10, rate_at, utility_of
from sidestep.algorithms.hybrid.utility_problem import UtilityProblem
from sidestep.segments.shortest_paths import Floats, Ints

_RECONSIDERING = 0.3
"""The share of flows that may change path in a round. All at once would move as a herd."""

_RELUCTANCE, _RELUCTANT_ROUND = 0.3, 100
"""By that round, a flow changes path only for so much more surplus. It grows with the cube.

Where the best prices leave a flow torn between two paths, it would otherwise swap them for ever.
"""


@dataclass(frozen=True, slots=True)
class Round:
    """The paths and rates of one round, and the dual bound at its prices."""

    choice: Ints
    rates: Floats
    utility: float
    bound: float


def price_rounds(
    problem: UtilityProblem, step: float, random: np.random.Generator
) -> Iterator[Round]:
    """Flows answer the prices, then each link's price follows its overload, without end.

    The paper's learning rate r is `step` / sqrt(round), scaled on each link by its price and its
    room, so that one value serves any network. A round's rates are cut to fit.
    """
    room = np.maximum(problem.room, 1e-9)
    # The marginal utility of a flow that fills the link: much like the paper's 1 / capacity.
    lowest = problem.weight[problem.first].min() / (LN10 * (1 + room))
    prices, choice = lowest, problem.first
    number = 0
    while True:
        number += 1
        rate, surplus = problem.offers(prices)
        moving = random.random(len(choice)) < (_RECONSIDERING if number > 1 else 1.0)
        favourite = problem.favourites(surplus)
        reluctance = _RELUCTANCE * (number / _RELUCTANT_ROUND) ** 3
        moving &= surplus[favourite] >= surplus[choice] * (1 + reluctance)
        choice = np.where(moving, favourite, choice)
        fitted = problem.fitted(choice, rate[choice])
        utility = float(utility_of(problem.weight[choice], fitted).sum())
        yield Round(choice, fitted, utility, problem.bound(prices, surplus))
        overload = np.minimum((problem.load(choice, rate[choice]) - problem.room) / room, 1.0)
        prices = np.maximum(prices + step / math.sqrt(number) * (prices + lowest) * overload, 0.0)


def published_rounds(
    problem: UtilityProblem, capacity: Floats, learning_rate: float
) -> Iterator[Round]:
    """Algorithm 2 as the paper has it, without end.

    Prices start at 1 / capacity. Every flow takes its cheapest path and the rate of equation 8,
    which nothing cuts to fit, and equation 9 moves the prices by a fixed `learning_rate`.
    """
    prices = 1 / capacity
    while True:
        cost = problem.path_prices(prices)
        choice = problem.favourites(-cost)
        rates = rate_at(cost[choice], problem.weight[choice], problem.demand[choice])
        utility = float(utility_of(problem.weight[choice], rates).sum())
        yield Round(choice, rates, utility, problem.bound(prices, problem.offers(prices)[1]))
        overload = problem.load(choice, rates) - problem.room
        prices = np.maximum(prices + learning_rate * overload, 0.0)


def best_routings(rounds: list[Round], count: int) -> list[Ints]:
    """The different choices of paths that did best. Prices oscillate, so the last may be poor."""
    best = {one.choice.tobytes(): one for one in sorted(rounds, key=lambda one: one.utility)}
    return [one.choice for one in heapq.nlargest(count, best.values(), key=lambda x: x.utility)]

"""The rates of most utility once every flow has its path (equations 3, 4a and 4b).

This is a smooth convex problem. A primal-dual interior-point method follows the conditions of
equation 6 to its optimum in about a dozen steps, and every step fits every link.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from sidestep.segments.shortest_paths import Floats

LN10 = math.log(10)

_MOST_STEPS = 100
_GAP = 1e-8
_THREADS = ThreadpoolController()


def utility_of(weight: Floats, rate: Floats) -> Floats:
    """a log10(1 + x), for rates in Mb/s."""
    return weight * np.log1p(rate) / LN10


def rate_at(price: Floats, weight: Floats, ceiling: Floats) -> Floats:
    """What a flow buys at its path's price: equation 8, with the weight and the 1 it leaves out."""
    return np.clip(weight / (np.maximum(price, 1e-200) * LN10) - 1, 0.0, ceiling)


def best_rates(
    usage: csr_array, weight: Floats, ceiling: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Each flow's rate and each link's price. `usage[flow, link]` is 1 on the flow's path.

    A flow's `ceiling` is its demand, or the least `room` on its path if that is lower.
    """
    rate, price = ceiling.copy(), np.zeros(len(room))
    scarce = usage.T @ ceiling > room
    if scarce.any():
        rivals = (usage @ scarce > 0) & (ceiling > 0)
        # As fractions of each ceiling and each link's room, all quantities are near 1.
        filling = usage[rivals][:, scarce]
        filling.data *= np.repeat(ceiling[rivals], np.diff(filling.indptr))
        filling.data /= room[scarce][filling.indices]
        # On a busy machine, BLAS threads wait for each other far longer than these systems take.
        with _THREADS.limit(limits=1, user_api="blas"):
            fraction, link_price = _InteriorPoint(filling, weight[rivals], ceiling[rivals]).solve()
        rate[rivals] *= fraction
        price[scarce] = link_price / room[scarce]
    return rate, price


class _InteriorPoint:
    """An interior-point solver.

    Maximises the utility of `ceiling * x`, where `x @ filling <= 1` and `0 <= x <= 1`.

    Four kinds of slack each have a price. For a link's room, x and 1 - x, slack times price has to
    reach 0. For x + 1 / ceiling it has to reach weight / ln 10, so that price is marginal utility.
    """

    def __init__(self, filling: csr_array, weight: Floats, ceiling: Floats) -> None:
        self._by_flow, self._by_link = filling, filling.T.tocsr()
        self._flows, self._links = filling.shape
        self._worth = weight / LN10
        self._scale = float(utility_of(weight, ceiling).sum())
        fill = self._by_link @ np.ones(self._flows)
        x = 0.5 / np.maximum.reduceat(fill[filling.indices], filling.indptr[:-1])
        self._slack = np.concatenate([1 - self._by_link @ x, x, 1 - x, x + 1 / ceiling])
        self._bounds = slice(-self._flows)
        spending = (self._worth * x / (x + 1 / ceiling)).mean()
        self._price = self._aim(spending) / self._slack

    def solve(self) -> tuple[Floats, Floats]:
        """x, and the price of all of each link's room."""
        for _ in range(_MOST_STEPS):
            if self._error() < _GAP * self._scale:
                break
            self._step()
        # The method only approaches a bound. A flow that no link holds back gets all of its demand.
        x = self._parts(self._slack)[1]
        x = np.where(x > 1 - 1e-6, 1.0, x)
        overfill = np.maximum(self._by_link @ x - 1, 0.0)
        x = np.where(self._by_flow @ overfill > 0, x / (1 + overfill.max()), x)
        return x, self._price[: self._links]

    def _error(self) -> float:
        """Roughly the utility still to be had."""
        of_link, of_zero, of_ceiling, _ = self._parts(self._price)
        _, x, _, shifted = self._parts(self._slack)
        imbalance = self._worth / shifted + of_zero - of_ceiling - self._by_flow @ of_link
        return float(np.abs(imbalance) @ x + (self._price * self._slack)[self._bounds].sum())

    def _step(self) -> None:
        """Mehrotra's step: see how far Newton's method gets, then aim by that."""
        slack, price, bounds = self._slack, self._price, self._bounds
        newton = self._linearise()
        to_slack, to_price = newton(self._aim(0.0))
        to_slack *= _length(slack, to_slack)
        to_price *= _length(price, to_price)
        reached = (slack + to_slack) * (price + to_price)
        gap = (slack * price)[bounds].mean()
        aim = self._aim(gap * max(reached[bounds].mean() / gap, 0.1) ** 2)
        aim[bounds] -= (to_slack * to_price)[bounds]
        to_slack, to_price = newton(aim)
        self._slack = slack + _length(slack, to_slack) * to_slack
        self._price = price + _length(price, to_price) * to_price

    def _linearise(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        """From what slack times price should be, to the changes of both. One unknown per link."""
        slack, price, by_link = self._slack, self._price, self._by_link
        stiffness = price / slack
        stiff_link, stiff_zero, stiff_ceiling, curvature = self._parts(stiffness)
        give = 1 / (stiff_zero + stiff_ceiling + curvature)
        weighted = by_link.copy()
        weighted.data *= give[by_link.indices]
        coupling = (weighted @ self._by_flow).toarray()
        # Links that carry the same flows would make the system singular as their slack vanishes.
        coupling[np.diag_indices(self._links)] += 1 / stiff_link + 1e-13 * coupling.diagonal()
        factor = cho_factor(coupling, check_finite=False)
        of_link = price[: self._links]

        def newton(aim: Floats) -> tuple[Floats, Floats]:
            aim_link, aim_zero, aim_ceiling, marginal = self._parts(aim / slack)
            pull = marginal + aim_zero - aim_ceiling - self._by_flow @ of_link
            wanted = weighted @ pull + (aim_link - of_link) / stiff_link
            rise = cho_solve(factor, wanted, check_finite=False)
            move = give * (pull - self._by_flow @ rise)
            to_slack = np.concatenate([-(by_link @ move), move, -move, move])
            to_price = aim / slack - price - stiffness * to_slack
            to_price[: self._links] = rise
            return to_slack, to_price

        return newton

    def _aim(self, gap: float) -> Floats:
        return np.concatenate([np.full(self._links + 2 * self._flows, gap), self._worth])

    def _parts(self, values: Floats) -> list[Floats]:
        return [values[: self._links], *values[self._links :].reshape(3, -1)]


def _length(values: Floats, change: Floats) -> float:
    """The longest part of a step that leaves all values positive."""
    return 0.995 / max(float((-change / values).max()), 0.995)

"""The rates of most utility once every flow has its path (equations 3, 4a and 4b).

This is a smooth convex problem. A primal-dual interior-point method follows the conditions of
equation 6 to its optimum in about a dozen steps, and every step fits every link.
"""

import math

import numpy as np
from scipy.sparse import csr_array, issparse

from sidestep.segments.shortest_paths import Floats

LN10 = math.log(10)

_MOST_STEPS = 60
_GAP = 1e-9
_DENSE_CELLS = 20_000  # Below this, SciPy's sparse bookkeeping costs more than the zeros do.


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
    scarce = np.flatnonzero(ceiling @ usage > room)
    if len(scarce):
        dense = usage.shape[0] * usage.shape[1] < _DENSE_CELLS
        crossing = (usage.toarray() if dense else usage)[:, scarce]
        rivals = np.flatnonzero((crossing.sum(axis=1) > 0) & (ceiling > 0))
        # As fractions of each ceiling and each link's room, all quantities are near 1.
        filling = crossing[rivals].T * ceiling[rivals] / room[scarce, None]
        fraction, link_price = _interior_point(filling, weight[rivals], ceiling[rivals])
        rate[rivals] *= fraction
        price[scarce] = link_price / room[scarce]
    return rate, price


def _interior_point(filling: Floats, weight: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    """Maximise the utility of `ceiling * x`, where `filling @ x <= 1` and `0 <= x <= 1`."""
    links, flows = filling.shape
    cuts = [links, links + flows]
    most = float(utility_of(weight, ceiling).sum())
    x = np.full(flows, 0.5 / max(filling.sum(axis=1).max(), 1.0))
    slack = np.concatenate([1 - filling @ x, x, 1 - x])
    price = most / len(slack) / slack
    for _ in range(_MOST_STEPS):
        slope = weight * ceiling / (1 + ceiling * x) / LN10
        of_link, of_zero, of_ceiling = np.split(price, cuts)
        imbalance = np.abs(slope - of_link @ filling + of_zero - of_ceiling) @ x
        gap = price @ slack
        if gap + imbalance < _GAP * most:
            break
        # Newton's step toward price * slack = a tenth of its mean, solved for the link prices.
        aim = 0.1 * gap / len(slack) / slack
        aim_link, aim_zero, aim_ceiling = np.split(aim, cuts)
        stiff_link, stiff_zero, stiff_ceiling = np.split(price / slack, cuts)
        give = 1 / (slope * ceiling / (1 + ceiling * x) + stiff_zero + stiff_ceiling)
        pull = slope - of_link @ filling + aim_zero - aim_ceiling
        coupling = (filling * give) @ filling.T
        coupling = coupling.toarray() if issparse(coupling) else coupling
        # Links that carry the same flows would make the system singular as their slack vanishes.
        coupling[np.diag_indices(links)] += 1 / stiff_link + 1e-14 * coupling.diagonal()
        rise = np.linalg.solve(
            coupling, filling @ (give * pull) + (aim_link - of_link) / stiff_link
        )
        move = give * (pull - rise @ filling)
        slack_move = np.concatenate([-(filling @ move), move, -move])
        price_move = aim - price - price / slack * slack_move
        price_move[:links] = rise
        shrinkage = max((-slack_move / slack).max(), (-price_move / price).max())
        length = 0.99 / max(shrinkage, 0.99)
        x, slack, price = (
            x + length * move,
            slack + length * slack_move,
            price + length * price_move,
        )
    # The method only approaches a bound. A flow that no link holds back gets exactly its demand.
    x = np.where(x > 1 - 1e-6, 1.0, x)
    overfill = np.maximum(filling @ x - 1, 0.0)
    if overfill.any():
        x = np.where(overfill @ filling > 0, x / (1 + overfill.max()), x)
    return x, price[:links]

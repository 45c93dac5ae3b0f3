import math

import numpy as np
import pytest
from scipy.sparse import csr_array

from sidestep.algorithms.hybrid.rates import best_rates


def test_two_flows_on_a_link_equalise_weight_over_one_plus_rate():
    usage, room = csr_array(np.ones((2, 1))), np.array([10.0])
    rates, prices = best_rates(usage, np.array([1.0, 3.0]), np.full(2, 10.0), room)
    assert rates == pytest.approx([2, 8])
    assert prices == pytest.approx([1 / (3 * math.log(10))])


@pytest.mark.parametrize("seed", range(60))
def test_the_prices_prove_the_rates_optimal_at_any_scale(seed):
    """Weak duality: no rates that fit have more utility than any prices' Lagrangian."""
    draw = np.random.default_rng(seed)
    flows, links = draw.choice([2, 30, 400]), draw.choice([2, 8, 60])
    usage = (draw.random((flows, links)) < 3 / (links + 2)).astype(float)
    usage[np.arange(flows), draw.integers(links, size=flows)] = 1
    usage[:, 0] = usage[:, 1] = usage[:, :2].max(axis=1)  # Two links with the very same flows.
    unit, decades = 10 ** draw.uniform(-3, 8), draw.choice([0, 1, 4])

    def spread(count):
        return 10 ** draw.uniform(-decades, decades, count)

    room, weight = unit * spread(links), spread(flows)
    if links > 2:
        room[-1] = 0
    ceiling = np.minimum(unit * spread(flows), np.where(usage, room, np.inf).min(axis=1))
    rates, prices = best_rates(csr_array(usage), weight, ceiling, room)
    assert (rates @ usage <= room * (1 + 1e-12)).all()
    assert ((rates >= 0) & (rates <= ceiling)).all()
    paid = usage @ prices
    with np.errstate(divide="ignore"):
        bought = np.clip(weight / (paid * math.log(10)) - 1, 0, ceiling)
    bound = weight @ np.log1p(bought) / math.log(10) - paid @ bought + prices @ room
    assert weight @ np.log1p(rates) / math.log(10) == pytest.approx(bound, rel=1e-5)

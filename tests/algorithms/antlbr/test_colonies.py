"""Expected values are worked out from the paper's equations."""

import math
import statistics

import pytest

from sidestep.algorithms.antlbr.colonies import Rules, Tables

TABLE_1 = Rules(
    mean_weight=0.7,
    boundary=0.2,
    confidence=0.96,
    smoothing=0.005,
    evaporation=0.2,
    founders=3,
    extinction=0.5,
)
FOUNDERS = 20.0, 21.0, 20.5
# z is 5, so that I_sup = 20.5 + 5 x 0.4082 / sqrt(3).
MEAN, VARIANCE, MARGIN = 20.5, statistics.pvariance(FOUNDERS), 1.17851


def tables_after(*delays, link=0):
    tables = Tables(TABLE_1)
    for delay in delays:
        tables.record(0, 1, link, delay)
    return tables


def test_similar_delays_found_one_sub_colony_with_their_statistics():
    (colony,) = tables_after(*FOUNDERS).between(0, 1)
    assert (colony.mean, colony.variance) == pytest.approx((MEAN, VARIANCE))
    assert colony.upper == pytest.approx(MEAN + MARGIN, rel=1e-5)


def test_relevance_and_risk_are_r_and_g():
    (colony,) = tables_after(*FOUNDERS).between(0, 1)
    assert colony.relevance(MEAN) == pytest.approx(1)
    assert colony.relevance(22) == pytest.approx(0.65227 + 0.18333, abs=1e-4)
    assert colony.risk(colony.upper) == pytest.approx(1)
    assert colony.risk(50) == pytest.approx(0.30350 + 0.02305, abs=1e-4)


def test_a_later_ant_moves_the_statistics_by_delta_and_deposits_its_relevance():
    tables = tables_after(*FOUNDERS)
    tables.record(0, 1, 7, 22.0)
    (colony,) = tables.between(0, 1)
    assert colony.mean == pytest.approx(20.5075)
    assert colony.variance == pytest.approx(VARIANCE + 0.005 * (1.4925**2 - VARIANCE))
    assert colony.trails[7] == pytest.approx(0.8356, abs=1e-4)


@pytest.mark.parametrize("delay", [30.0, 19.0, 13.0, 1.0])
def test_a_different_delay_starts_another_sub_colony_also_beyond_the_pole_of_r(delay):
    assert [x.mean for x in tables_after(20, 20, 20, delay).between(0, 1)] == [20, delay]


def test_a_flow_gets_only_founded_sub_colonies_within_its_budget_and_the_fastest_first():
    tables = tables_after(40, 40, 40, 20, 20, 20, 10, 10)
    for budget, means in [(19, []), (20, [20]), (100, [20, 40]), (math.inf, [20, 40])]:
        assert [colony.mean for colony in tables.feasible(0, 1, budget)] == means


def test_an_unused_sub_colony_evaporates_and_is_deleted():
    tables = tables_after(20, 20, 20)
    tables.period = 8
    assert tables.between(0, 1)[0].trails == {0: pytest.approx(3 * 0.8**8)}
    tables.period = 9
    assert tables.between(0, 1) == []

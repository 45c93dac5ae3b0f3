import pytest

from sidestep.experiments.statistics import (
    Estimate,
    difference,
    estimate,
    rank_correlation,
    reduction,
)


def test_the_interval_is_students():
    # The standard error is the root of 1/2, and the tables give t = 2.776 for four degrees.
    found = estimate([1, 2, 3, 4, 5])
    assert (found.mean, found.margin) == pytest.approx((3, 2.776 * 0.5**0.5), rel=1e-3)
    assert f"{found:+.1f}" == "+3.0 ± 2.0"


def test_one_sample_has_no_interval():
    assert f"{estimate([0.25]):.0%}" == "25%"


def test_pairing_removes_what_the_runs_of_one_seed_have_in_common():
    assert difference([11, 51, 91], [10, 50, 90]) == Estimate(1, 0)
    assert reduction([3, 30], [4, 40]) == Estimate(0.25, 0)


def test_a_rank_correlation_of_eleven_points_needs_about_0_62_to_differ_from_none():
    # Squared differences of rank add up to 70 and to 110, of 220 for no correlation.
    strong, weak = [5, 4, 3, 2, 1, 0, 6, 7, 8, 9, 10], [5, 4, 3, 2, 1, 0, 10, 9, 8, 7, 6]
    (one, clear), (other, unclear) = (rank_correlation(range(11), x) for x in (strong, weak))
    assert (one, other) == pytest.approx((1 - 70 / 220, 1 - 110 / 220))
    assert unclear.low < 0 < clear.low

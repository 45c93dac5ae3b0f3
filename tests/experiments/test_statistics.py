import pytest

from sidestep.experiments.findings import above, all_hold
from sidestep.experiments.statistics import Estimate, difference, estimate, reduction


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


def test_a_claim_is_undecided_while_its_interval_reaches_both_sides():
    assert [above(Estimate(mean, 1)) for mean in (1.5, 0.5, -1.5)] == [True, None, False]
    assert [all_hold(x) for x in ([True, True], [True, None], [None, False])] == [True, None, False]

import pytest

from sidestep.experiments.papers import symmetric
from sidestep.experiments.reproduction import Bench, reproduce
from sidestep.experiments.workers import Workers


class Canned(Workers):
    """Both baselines are 0.5 above symmetric, and less steady."""

    def run(self, label, function, jobs):
        return {job: 1.0 if "symmetric" in job[3] else 1.5 + job[2] % 2 / 100 for job in jobs}


def test_the_margins_claimed_for_cost239_are_met_on_the_papers_setting():
    def mean(method):
        return sum(symmetric._peak("cost239", 112, seed, method) for seed in range(8)) / 8

    ours = mean("symmetric")
    assert (mean("rbps") - ours, mean("round-robin") - ours) == pytest.approx((0.2, 0.44), abs=0.1)


def test_balance_splits_its_way_to_the_peak_of_the_papers_lp():
    ours, least = (symmetric._peak("nsfnet", 10, 0, x) for x in (symmetric._BALANCE, "symmetric"))
    assert ours == pytest.approx(least, rel=0.01)


def test_the_verdicts_follow_the_measurements():
    *_, claims = reproduce(symmetric.PAPER, Bench(quick=True, workers=Canned()))
    assert [row[-1] == "holds" for row in claims.rows] == [
        *[True, True],
        *[True, False] * 2,
        True,
        True,
    ]

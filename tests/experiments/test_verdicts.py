import pytest

from sidestep.experiments.statistics import Estimate
from sidestep.experiments.verdicts import Verdict, by_construction, effect, no_effect


@pytest.mark.parametrize(
    ("mean", "direction", "size", "overall"),
    [
        (10.5, "holds", "holds", "holds"),
        (9.5, "holds", "undecided", "undecided"),
        (7.5, "holds", "does not hold", "does not hold"),
        (0.5, "undecided", "does not hold", "does not hold"),
        (-1.5, "does not hold", "does not hold", "does not hold"),
    ],
)
def test_direction_and_size_are_judged_apart(mean, direction, size, overall):
    verdict = effect(Estimate(mean, 1), size=10)
    assert (verdict.direction, verdict.size, verdict.overall) == (direction, size, overall)


def test_a_wide_interval_does_not_confirm_a_size_by_reaching_it():
    assert effect(Estimate(6, 5), size=10) == Verdict("holds", "undecided")


def test_a_claim_on_several_effects_is_as_weak_as_the_weakest():
    sure, unsure, wrong = (Estimate(mean, 1) for mean in (2, 0, -2))
    found = [effect(sure, other).overall for other in (sure, unsure, wrong)]
    assert found == ["holds", "undecided", "does not hold"]
    assert effect(unsure, wrong).overall == "does not hold"


@pytest.mark.parametrize(
    ("measured", "size", "direction", "overall"),
    [
        (Estimate(0.1, 5), None, "no effect found", "undecided"),
        (Estimate(0.1, 5), 2, "no effect found", "undecided"),
        (Estimate(-1, 0.5), 2, "no effect found", "holds"),
        (Estimate(-1, 0.5), None, "does not hold", "does not hold"),
        (Estimate(3, 0.5), 2, "does not hold", "does not hold"),
    ],
)
def test_finding_no_effect_holds_only_if_a_large_one_is_ruled_out(
    measured, size, direction, overall
):
    verdict = no_effect(measured, size=size)
    assert (verdict.direction, verdict.overall) == (direction, overall)


def test_what_is_true_by_construction_says_so_and_still_fails_if_the_runs_break_it():
    assert by_construction(True).direction == "by construction"
    assert [by_construction(x).overall for x in (True, False)] == ["holds", "does not hold"]

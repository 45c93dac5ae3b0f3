import pytest

from sidestep.algorithms.hybrid.upgrade import greedy_upgrades
from sidestep.experiments.papers import hybrid_utility
from sidestep.experiments.papers import hybrid_utility_runs as runs
from sidestep.experiments.reproduction import Bench
from sidestep.experiments.workers import Workers


class Canned(Workers):
    """Utility grows ever faster, and only foresight and the paper's iteration beat their rivals."""

    def run(self, label, function, jobs):
        factors = {"utility": 1, "bound": 1.2, "srlb": 1.1, "balance": 0.9, "shortest": 0.8}
        factors |= {runs.LIMITED: 1, runs.RANDOM: 1.05, runs.FORESEEN: 1.1, runs.PUBLISHED: 1.15}
        curve = {3: 0.8, 5: 0.82, 10: 1.0}
        one = {key: {size: x * k for size, x in curve.items()} for key, k in factors.items()}
        return dict.fromkeys(jobs, one)


def test_the_verdicts_follow_the_measurements():
    _, _, _, *claims = hybrid_utility.deployment(Bench(quick=True, workers=Canned()))
    assert [x.verdict.overall == "holds" for x in claims] == [False, True, False, True, True, False]


def test_on_atlanta_no_method_passes_the_bound_and_steering_gains(monkeypatch):
    monkeypatch.setattr(runs, "RIVALS", ("srlb", "shortest"))  # balance ignores the hop limit.
    monkeypatch.setitem(runs.FLOWS, "atlanta", 8)

    def quick_upgrades(network, domain, requests, seed):
        """The checks hold for any order, and one chosen for all the flows takes long."""
        return greedy_upgrades(network, domain, requests[:1], seed)

    monkeypatch.setattr(runs, "greedy_upgrades", quick_upgrades)
    found = runs.deployment("atlanta", stride=20, seed=0)
    for size, bound in found["bound"].items():
        assert found["shortest"][size] - 1e-6 <= found["utility"][size] <= bound + 1e-6
        assert all(found[x][size] <= bound + 1e-6 for x in ("srlb", runs.LIMITED, runs.PUBLISHED))
    assert found["shortest"][3] == pytest.approx(found["shortest"][15])
    assert found["shortest"][15] < 0.99 * found["utility"][15]

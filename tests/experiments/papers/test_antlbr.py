import numpy as np
import pytest

from sidestep.experiments.findings import Figure
from sidestep.experiments.papers import antlbr, antlbr_runs
from sidestep.experiments.papers.antlbr_runs import Scheme, Steady, burst, steady
from sidestep.experiments.reproduction import Bench, reproduce

LPR = Scheme("lpr", "lpr")


def test_a_light_load_is_all_carried_in_time_and_fills_the_links_as_littles_law_says():
    run = steady(LPR, offered_mbps=100, seconds=200, seed=0)
    assert (run.accepted, run.late) == (1, 0)
    # 100 Mb/s over about 2.4 hops, on 42 links of 100 Mb/s.
    assert run.utilization.mean() == pytest.approx(100 * 2.4 / 4200, rel=0.15)
    assert list(run.delay_by_bound) == [60, 80, 100, 120, 140]


def test_a_burst_lasts_seven_seconds_at_twenty_megabits_and_lpr_keeps_it_on_one_path():
    series = burst(LPR, offered_mbps=100, seed=0)
    assert [rates["all"] for rates in series.values()] == [0, *[20] * 7, 0, 0]
    assert [series[3][link] for link in antlbr_runs.BURST_LINKS] == [0, 0, 20]


@pytest.mark.parametrize(("accepted", "verdict"), [(0.9, "holds"), (0.85, "does not hold")])
def test_the_verdict_on_acceptance_follows_the_runs(monkeypatch, accepted, verdict):
    def made_up(scheme, *_):
        delays = dict.fromkeys([60, 140], 20.0)
        return Steady(accepted if scheme.label == "antlbr" else 0.8, np.ones(42), 0.0, delays)

    monkeypatch.setattr(antlbr_runs, "steady", made_up)
    monkeypatch.setattr(antlbr, "_BURST_LOAD_MBPS", 20)
    monkeypatch.setattr(antlbr_runs, "WARM_UP_S", 1)
    findings = list(reproduce(antlbr.PAPER, Bench(quick=True)))
    names = [finding.name for finding in findings if isinstance(finding, Figure)]
    assert names == ["load", "links-and-delays", "burst"]
    verdicts = {claim: outcome for claim, _, _, outcome in findings[-1].rows}
    assert verdicts["AntLBR accepts more flows than MPR"] == verdict

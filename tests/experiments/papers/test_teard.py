import pytest

from sidestep import InputError, load_topology, simulate
from sidestep.experiments.findings import Table
from sidestep.experiments.papers import teard
from sidestep.experiments.papers.teard_runs import SCENARIOS, Run, play
from sidestep.experiments.reproduction import Bench, reproduce
from sidestep.experiments.workers import Workers
from tests.networks import public_data

STATIC_MIRA = SCENARIOS[0]


class Canned(Workers):
    """Answers at once: TEARD accepts more than all but MIRA, and is faster than MIRA alone."""

    def run(self, label, function, jobs):
        figures = {"teard": (0.6, 2.0), "mira": (0.7, 8.0)}
        return {job: Run(*([x] * 2000 for x in figures.get(job[1], (0.5, 1.0)))) for job in jobs}


def test_drawn_traces_come_near_table_4():
    network = load_topology("mira")
    demands = STATIC_MIRA.demands(network, 0, None)
    mha, ours = (
        simulate(network, demands, name, max_segments=10).accepted / 10 for name in ("mha", "teard")
    )
    assert (mha, ours) == pytest.approx((56.9, 61.2), abs=2.5)
    assert ours > mha
    assert play(STATIC_MIRA, "mha", 0, None).acceptance[-1] == pytest.approx(mha / 100)


def test_the_verdicts_follow_the_measurements():
    found = reproduce(teard.PAPER, Bench(quick=True, workers=Canned()))
    claims = [one for one in found if isinstance(one, Table)][-1]
    rows = claims.plain_rows()
    directions = [row["Direction"] == "holds" for row in rows[:-2]]
    assert directions == [True] * 4 + [False] * 4 + [True] * 4 + [True, True, False, False]
    assert (rows[12]["Ours"], rows[12]["Size"]) == ("4.0 ± 0.0", "does not hold")
    assert [row["Direction"] for row in rows[-2:]] == ["no effect found"] * 2


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_the_mira_that_is_run_is_the_one_of_table_4(scenario):
    run = play(scenario, "mira", 0, public_data("teard", scenario.file_name))
    assert 100 * run.acceptance[-1] == pytest.approx(scenario.published[1], abs=0.6)


def test_a_trace_of_another_length_is_refused(tmp_path):
    (tmp_path / STATIC_MIRA.file_name).write_text("source,target,bandwidth\n0,12,5\n")
    with pytest.raises(InputError, match="has 1 request, not 1,000"):
        list(reproduce(teard.PAPER, Bench(quick=True, data=tmp_path)))

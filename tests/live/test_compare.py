import json

import pytest

from tests.cli.invoke import sidestep

DETOUR = """
from sidestep import Algorithm

class Detour(Algorithm):
    avoid: str = "C"

    def route(self, request, view):
        return view.cheapest(request, lambda link: 9 if link.destination == self.avoid else 1)
"""


def compare_live(capsys, folder, *arguments):
    flags = "--live", "--seconds=2", "--json", "--output", folder
    done = sidestep(capsys, "compare", *arguments, *flags)
    assert done.status == 0, done.err
    return {run["algorithm"]: run for run in json.loads(done.out)["algorithms"]}


def test_live_and_simulated_peaks_agree_for_every_kind_of_algorithm_on_abilene(capsys, tmp_path):
    """One each that goes by weight, by load, by measured delay, by grants and by splits.

    For every algorithm, tests/control shows that a controller decides as a simulation does, and
    test_papers.py that packets follow the decision.
    """
    kinds = ["shortest", "balance", "antlbr", "utility", "symmetric"]
    runs = compare_live(capsys, tmp_path, "abilene", "--algorithms", ",".join(kinds))
    assert list(runs) == kinds
    simulated = {name: run["max_utilization"] for name, run in runs.items()}
    measured = {name: run["measured_max_utilization"] for name, run in runs.items()}
    assert measured == pytest.approx(simulated, abs=0.05)
    # Were every flow left on its shortest path, that would show.
    assert max(simulated.values()) - min(simulated.values()) > 0.1
    assert all(run["measured_acceptance"] == 1 and run["loss"] < 0.02 for run in runs.values())
    assert {"comparison.csv", "comparison.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_users_algorithm_runs_with_its_settings_on_scaled_two_way_demands(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "detour.py").write_text(DETOUR)
    (tmp_path / "net.csv").write_text(
        "source,destination,capacity_mbps\nA,B,100\nB,D,100\nA,C,80\nC,D,80\n"
    )
    (tmp_path / "demands.csv").write_text(
        "id,source,destination,rate_mbps,symmetric\n"
        "both ways,A,D,30,true\nback,D,A,20,false\ntoo much,A,D,200,false\n"
    )
    arguments = "net.csv", "demands.csv", "--algorithms=detour.py", "--set=avoid=B"
    (run,) = compare_live(capsys, tmp_path, *arguments).values()
    assert run["max_utilization"] == pytest.approx(50 / 80)
    assert run["measured_max_utilization"] == pytest.approx(50 / 80, abs=0.05)
    assert run["acceptance"] == run["measured_acceptance"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--live --plan", "drop --plan"),
        ("--seconds 5", "need --live"),
        ("--live --flows 201", "1 to 200 demands, not 201"),
        ("--live --widest 0", "widest"),
    ],
)
def test_what_cannot_run_live_is_refused_before_a_lab_starts(capsys, tmp_path, flags, complaint):
    done = sidestep(capsys, "compare", "diamond", "--output", tmp_path, *flags.split())
    assert (done.status, done.out) == (2, "")
    assert complaint in done.err
    assert "Starting" not in done.err

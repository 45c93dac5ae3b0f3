import csv
import json
from statistics import fmean

import pytest

from sidestep import load_topology, simulate
from sidestep.algorithms.registry import algorithm_names
from sidestep.experiments.generators import uniform
from tests.cli.invoke import sidestep

OWN = """
from sidestep import Algorithm

class Own(Algorithm):
    def route(self, request, view):
        return None
"""


@pytest.fixture
def compare(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flows.csv").write_text("source,destination,rate_mbps\n" + "A,B,4\n" * 3)
    return lambda line: sidestep(capsys, "compare", "--jobs", 1, *line.split())


def test_drawn_demands_give_the_means_of_simulate_as_a_table_csv_and_a_plot(compare, tmp_path):
    out = compare("abilene -a shortest,mha --seeds 3 --seed 5 --flows 12 --rates 2M-9M").out
    network = load_topology("abilene")
    peaks = [
        simulate(network, uniform(network, 12, (2, 9), seed), "shortest").max_utilization
        for seed in (5, 6, 7)
    ]
    assert f"{fmean(peaks):.1%} ± " in out
    folder = tmp_path / "results" / "compare"
    runs = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert [float(run["Peak utilization"]) for run in runs[:3]] == peaks
    assert "Peak utilization ci95" in (folder / "comparison.csv").read_text()
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_all_stands_for_every_algorithm(compare):
    runs = json.loads(compare("diamond flows.csv -a all --seeds 1 --json").out)["algorithms"]
    assert [run["algorithm"] for run in runs] == algorithm_names()


def test_json_has_each_measure_even_for_a_users_algorithm_that_accepts_nothing(compare, tmp_path):
    (tmp_path / "own$_$.py").write_text(OWN)
    out = compare("diamond flows.csv -a mha,own$_$.py --seeds 1 --json").out
    mha, own = json.loads(out)["algorithms"]
    # Two flows go straight, and the third round three sides of the diamond.
    assert (mha["max_utilization"], mha["acceptance"], mha["drn"]) == (0.8, 1, 1)
    assert mha["stretch"] == pytest.approx(5 / 3)
    assert (own["acceptance"], own["segments"]) == (0, None)


def test_plan_overloads_and_a_setting_for_one_algorithm_beats_one_for_all(compare):
    line = "diamond flows.csv -a iaco,d-lbah --plan --set d-lbah.delta=7 --set delta=0 --set zeta=1"
    iaco, d_lbah = json.loads(compare(f"{line} --json").out)["algorithms"]
    assert (iaco["max_utilization"], d_lbah["max_utilization"]) == pytest.approx((1.2, 0.8))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-a iacco", 'did you mean "iaco"'),
        ("-a ,", "at least one name"),
        ("--set alpha=1", "fits none of shortest, balance"),
        ("-a iaco --set alpha=-1", "at least 0"),
        ("--traffic gravty", 'did you mean "gravity"'),
        ("--rates 8-3", "the lower rate first"),
        ("--rates 1-2G", "a unit on both"),
        ("--rates 3-", "not a rate"),
        ("--holding nan", "--holding must be"),
        ("--time-limit 1", "needs --plan"),
        ("flows.csv --flows 3", "drop the file"),
        ("--output flows.csv", "cannot write to flows.csv"),
    ],
)
def test_bad_input_gets_one_line(compare, flags, message):
    ended = compare(f"diamond {flags}")
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert message in ended.err


def test_an_algorithm_that_crashes_is_reported_and_one_that_refuses_is_not(compare, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "bug.py").write_text(OWN.replace("None", "1 / 0"))
    err = compare("diamond flows.csv -a own.py,bug.py --seeds 2").err
    assert "bug.py failed on 6 of 6 requests" in err
    assert "ZeroDivisionError" in err
    assert "own.py" not in err


def test_the_share_of_the_rate_that_was_granted_is_shown(compare, tmp_path):
    (tmp_path / "flows.csv").write_text("source,destination,rate_mbps\n" + "A,D,50\n" * 2)
    compare("diamond flows.csv -a balance,utility --seeds 1")
    runs = csv.DictReader((tmp_path / "results/compare/runs.csv").read_text().splitlines())
    assert [float(run["Rate granted"]) for run in runs] == pytest.approx([0, 0.2], abs=1e-4)

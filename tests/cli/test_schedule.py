"""`schedule`, and the commands that take a plan's JSON."""

import csv
import json

import pytest

from benchmarks import roadef
from tests.cli.invoke import sidestep
from tests.networks import public_data


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cables = "A,B\nB,D\nA,C\nC,D\nA,E\nE,F\nF,D\n"
    (tmp_path / "net.csv").write_text("source,destination\n" + cables)
    (tmp_path / "flows.csv").write_text("source,destination,rate\nA,D,40\nA,D,30\nA,D,20\n")
    rows = [f"{step},A,D,{rate}\n" for step in ("=day", "night") for rate in (40, 30)]
    (tmp_path / "series.csv").write_text("step,source,destination,rate\n" + "".join(rows))
    (tmp_path / "windows.csv").write_text("step,link\nnight,A-B\nnight,A-E\n")
    return tmp_path


def answer(capsys, *arguments):
    return json.loads(sidestep(capsys, *arguments, "--json").out)


def test_a_schedule_is_printed_and_saved_beside_shortest_paths(capsys, folder):
    flags = "--windows", "windows.csv", "--max-moves", 1, "--output", "out"
    ended = sidestep(capsys, "schedule", "net.csv", "series.csv", *flags)
    assert "2 steps, peak utilization 70.0% (shortest paths 70.0%), mean peak 55.0%" in ended.out
    assert "Planned 0 of 2 steps" in ended.err
    rows = list(csv.DictReader((folder / "out" / "steps.csv").read_text().splitlines()))
    assert [(x["Step"], x["Peak"], x["Shortest paths"]) for x in rows] == [
        ("'=day", "0.4", "0.7"),
        ("night", "0.7", "0.7"),
    ]
    assert (folder / "out" / "peaks.png").read_bytes().startswith(b"\x89PNG")


def test_the_json_has_a_plan_for_each_step(capsys, folder):
    document = answer(capsys, "schedule", "net.csv", "series.csv", "--online")
    assert [(x["max_utilization"], len(x["flows"])) for x in document["steps"]] == [
        (0.7, 2),
        (0.4, 2),
    ]
    assert document["max_utilization"] == 0.7


@pytest.mark.parametrize("ecmp", [[], ["--ecmp"]])
def test_what_if_finds_a_plans_own_worst_failure_and_a_restart_moves_nothing(capsys, folder, ecmp):
    files = "net.csv", "flows.csv"
    plan = answer(capsys, "plan", *files, "--survive", "links", "--time-limit", 0.2, *ecmp)
    (folder / "plan.json").write_text(json.dumps(plan))
    asked = "what-if", *files, "--plan", "plan.json"
    ranked = answer(capsys, *asked, "--rank")
    assert ranked["max_utilization"] == pytest.approx(plan["max_utilization"])
    assert ranked["ranking"][0]["max_utilization"] == pytest.approx(plan["worst_utilization"])
    failed = answer(capsys, *asked, "--fail", plan["worst_failure"], "--scale", 2)
    assert failed["max_utilization"] == pytest.approx(2 * plan["worst_utilization"])
    assert "3 flows newly without a route" in sidestep(capsys, *asked, "--fail", "D").out
    assert "Peak" in sidestep(capsys, *asked, "--fail", "B", "--add", "A,D,5").out
    again = answer(capsys, "plan", *files, "--start", "plan.json", "--max-moves", 0, *ecmp)
    assert (again["moved"], again["max_utilization"]) == (0, pytest.approx(plan["max_utilization"]))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plan net.csv flows.csv --max-peak 0.9", "add --survive"),
        ("plan net.csv flows.csv --survive cables", "'cables' is not one of"),
        ("plan net.csv flows.csv --split 2 -a mha", "split needs the algorithm balance"),
        ("plan net.csv flows.csv --start flows.csv", "flows.csv line 1: is not a plan"),
        ("what-if --plan plan.json", "--plan goes with TOPOLOGY and DEMANDS"),
        ("schedule net.csv series.csv --windows flows.csv", "flows.csv"),
    ],
)
def test_bad_input_gets_one_line(capsys, folder, words, cause):
    ended = sidestep(capsys, *words.split())
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert cause in ended.err


@pytest.mark.usefixtures("counted_time")
def test_a_roadef_solution_keeps_the_rules_and_reaches_the_best_known_peak(capsys, folder):
    files = [public_data("roadef", f"setA-01-{x}.json") for x in ("net", "tm", "scenario")]
    flags = "--windows", files[2], "--time-limit", 1, "--output", "out"
    document = answer(capsys, "schedule", *files[:2], *flags)
    utilizations, _ = roadef.judge(*files, folder / "out" / "srpaths.json")
    assert utilizations[0] == pytest.approx(document["max_utilization"])
    assert utilizations[0] <= 1.01 * roadef.best_known(files[0].parent)["setA-01"][0]

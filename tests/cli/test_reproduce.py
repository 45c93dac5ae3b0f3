import pytest

from sidestep.experiments.findings import Figure, Note, Panel, Table
from sidestep.experiments.papers import teard
from sidestep.experiments.reproduction import PAPERS, Paper, find_paper
from sidestep.experiments.statistics import estimate
from sidestep.experiments.verdicts import Claim, Verdict
from tests.cli.invoke import sidestep


def squares(bench):
    seeds = bench.seeds(full=9, quick=3)
    mean = estimate(bench.workers.run("Squares", pow, [(seed, 2) for seed in seeds]).values())
    yield Claim("Squares are negative", "-1", f"{mean:.0f}", Verdict("does not hold"))
    yield Note(f"Data: {bench.find('trace.csv').name}")
    yield Table("squares", "Squares", {"Name": "", "Mean": ".1f"}, [("=1+1", mean)])
    yield Figure("squares", "Squares", [Panel("x", "y", {"one": {1: mean, 2: 9}})])


def test_findings_are_printed_and_saved_with_the_claims_last(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(teard, "PAPER", Paper("On squares", [squares]))
    (tmp_path / "Trace.CSV").touch()
    flags = "--quick", "--seed", 1, "--jobs", 1, "--data", tmp_path, "--output", tmp_path / "out"
    ended = sidestep(capsys, "reproduce", "TEARD", *flags)
    assert "Squares: 3 of 3 runs" in ended.err
    assert "Data: Trace.CSV" in ended.out
    assert "4.7 ± 10.0" in ended.out
    assert ended.out.strip().endswith("does not hold")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "squares.csv",
        "squares.png",
        "claims.csv",
    }
    assert (
        (tmp_path / "out" / "squares.csv").read_text().startswith("Name,Mean,Mean ci95\n'=1+1,4.66")
    )


@pytest.mark.parametrize("name", PAPERS)
def test_every_paper_has_experiments(name):
    assert find_paper(name).experiments


@pytest.mark.parametrize(
    ("line", "message"),
    [("tread", 'did you mean "teard"'), ("irte --data nowhere", "no such folder")],
)
def test_bad_input_gets_one_line(capsys, line, message):
    ended = sidestep(capsys, "reproduce", *line.split())
    assert (ended.status, ended.err.count("\n")) == (2, 1)
    assert message in ended.err

import json

import pytest

from tests.cli.invoke import sidestep

OWN = """from __future__ import annotations
from dataclasses import replace
from sidestep import Algorithm, Plan, Refusal, Route
class Mine(Algorithm):
    def route(self, r, view): return view.shortest(r)
    """
OWN_INIT = "k: int = 3\n    def __init__(self): pass"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one.csv").write_text("source,destination,rate_mbps\nA,D,8\n")

    def run(body, command):
        (tmp_path / "mine.py").write_text(OWN + body)
        return sidestep(capsys, *command.split(), "diamond", "one.csv", "-a", "mine.py", "--json")

    return run


@pytest.mark.parametrize(
    ("body", "command", "cause"),
    [
        ("def __post_init__(self): 1 / 0", "simulate", "division by zero (mine.py line 6)"),
        ("seen: dict", "simulate", '"seen" of mine needs a default'),
        (OWN_INIT, "simulate --set k=2", "rename that method to __post_init__"),
        ("w: np.ndarray = None", "simulate --set w=1", "cannot be set from text"),
        ("def plan(*_): return Plan([None], 1e999)", "plan", "a finite lower_bound"),
        ("def plan(*_): return Plan(None)", "plan", "one answer per request"),
        ("def plan(*_): return Plan(1 / x for x in [0])", "plan", "(mine.py line 6)"),
    ],
)
def test_a_slip_that_stops_the_run_gets_one_line(run, body, command, cause):
    ended = run(body, command)
    assert (ended.out, ended.err.count("\n")) == ("", 1)
    assert cause in ended.err


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ("replace(view.shortest(r), share=None)", "the shares [None] must be positive"),
        ("Route([], [['A', 'B'], ['B', 'D']], ())", 'its links must be ids like "A-B"'),
        ("Route([], None, ())", "not a list of link ids"),
        ("Refusal(ValueError('too late'))", "too late"),
    ],
)
def test_a_slip_in_an_answer_is_a_refusal(run, answer, reason):
    out = run(f"def route(self, r, view): return {answer}", "simulate").out
    assert reason in json.loads(out)["flows"][0]["reason"]


@pytest.mark.parametrize(
    ("body", "command"),
    [
        (OWN_INIT, "what-if"),
        ("w: np.ndarray = None\n    k: int = 1", "simulate --set k=2"),
        ("def plan(self, rs, view, _): return Plan(map(view.shortest, rs))", "plan"),
        ("print('loading')\n    def observe(self, view): print('looking')", "simulate"),
    ],
)
def test_harmless_habits_leave_the_json_whole(run, body, command):
    assert json.loads(run(body, command).out)["max_utilization"] == 0.8


@pytest.mark.parametrize("command", ["simulate", "compare --jobs 1 --seeds 1"])
def test_a_parameter_may_have_capitals(run, command):
    body = "K: int = 1\n    k: int = 1\n    def observe(self, _): print('got', self.K, self.k)"
    assert "got 2 3" in run(body, f"{command} --set K=2 --set k=3").err

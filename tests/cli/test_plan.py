import json

import pytest

from sidestep import load_demands, plan
from tests.cli.invoke import sidestep


@pytest.fixture
def files(tmp_path):
    (tmp_path / "net.csv").write_text("source,destination\nA,B\nB,D\nA,C\nC,D\n")
    (tmp_path / "flows.csv").write_text("source,destination,rate_mbps\n" + "A,D,80\n" * 3)
    return tmp_path / "net.csv", tmp_path / "flows.csv"


def test_the_table_shows_overload_and_the_bound(capsys, files):
    out = sidestep(capsys, "plan", *files).out
    assert "3 of 3 accepted, peak utilization 160.0% (at least 120.0% with one segment list" in out


def test_with_ecmp_routes_have_segments_and_no_path(capsys, files):
    document = json.loads(sidestep(capsys, "plan", *files, "--ecmp", "--json").out)
    assert document["max_utilization"] == 1.2
    assert document["flows"][0]["routes"] == [{"share": 1, "segments": [{"node": "D"}]}]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--time-limit", "0"], "--time-limit must be"),
        (["--time-limit", "nan"], "--time-limit must be"),
        (["--ecmp", "-a", "mha"], "mha chooses single paths"),
    ],
)
def test_bad_flags_get_one_line(capsys, files, flags, cause):
    ended = sidestep(capsys, "plan", *files, *flags)
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert cause in ended.err


@pytest.mark.parametrize("ecmp", [False, True])
def test_the_json_that_is_printed_in_pieces_is_the_results_own(capsys, files, ecmp):
    rows = [f"{'AB'[at % 2]},D,{at / 100},{at % 3 + 1}\n" for at in range(1200)]
    files[1].write_text("source,destination,rate,max_segments\n" + "".join(rows))
    ended = sidestep(capsys, "plan", *files, "-a", "shortest", "--json", *["--ecmp"] * ecmp)
    result = plan(files[0], load_demands(files[1]), "shortest", ecmp=ecmp)
    assert json.loads(ended.out) == result.to_dict()

import json

import pytest

from tests.cli.invoke import sidestep


@pytest.fixture
def files(tmp_path):
    (tmp_path / "net.csv").write_text("source,destination\nA,B\nB,D\nA,C\nC,D\n")
    (tmp_path / "flows.csv").write_text("source,destination,rate_mbps\n" + "A,D,6\n" * 3)
    return tmp_path / "net.csv", tmp_path / "flows.csv", "--capacity", "10M"


def test_json_has_every_flow_in_order_with_its_segments_and_drn(capsys, files):
    document = json.loads(sidestep(capsys, "simulate", *files, "--json").out)
    assert (document["accepted"], document["rejected"], document["max_utilization"]) == (2, 1, 0.6)
    assert document["flows"][1]["routes"] == [
        {
            "share": 1,
            "path": ["A", "C", "D"],
            "links": ["A-C", "C-D"],
            "segments": [{"node": "C"}, {"node": "D"}],
            "drn": 2,
        }
    ]


def test_the_table_gives_paths_and_the_reason_for_a_refusal(capsys, files):
    out = sidestep(capsys, "simulate", *files).out
    assert "A > C > D" in out
    assert "rejected: needs 6 Mb/s" in out
    assert "balance: 2 of 3 accepted, peak utilization 60.0%" in out


@pytest.mark.parametrize(
    ("flags", "accepted"),
    [("--max-segments 1", 1), ("-a iaco", 1), ("-a iaco --set zeta=1", 2)],
)
def test_flags_reach_the_algorithm(capsys, files, flags, accepted):
    out = sidestep(capsys, "simulate", *files, *flags.split(), "--json").out
    assert json.loads(out)["accepted"] == accepted


def test_a_long_table_shows_first_a_flow_that_took_a_parallel_link(capsys, tmp_path):
    (network := tmp_path / "net.csv").write_text("source,destination\nA,B\nA,B\nB,C\n")
    (flows := tmp_path / "flows.csv").write_text(
        "source,destination,rate_mbps\n" + "B,C,1\n" * 30 + "A,B,60\n" * 2
    )
    title, _, _, first, *_ = sidestep(capsys, "simulate", network, flows).out.splitlines()
    assert title.startswith("30 of 32 flows")
    assert first.split()[0] == "f32"

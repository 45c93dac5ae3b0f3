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


@pytest.mark.parametrize(
    "command", ["simulate", "plan -a shortest", "what-if", "metrics", "upgrade --count 1"]
)
def test_what_was_ignored_or_guessed_in_a_topology_file_is_said(capsys, files, command):
    network, flows, *_ = files
    network.write_text("source,destination,RTT\nA,D,80\n")
    err = sidestep(capsys, *command.split(), network, flows, "--json").err
    assert [line for line in err.splitlines() if line.startswith(str(network))] == [
        f'{network}: Ignored "RTT": not used in a link.',
        f"{network}: No capacity for any link; assumed 100 Mb/s.",
    ]


def test_a_given_capacity_and_the_catalogue_get_no_warning(capsys, files):
    assert sidestep(capsys, "simulate", *files).err == ""
    assert sidestep(capsys, "simulate", "sndlib/abilene", "sndlib/abilene").err == ""


def test_granted_rates_stand_beside_those_asked_for(capsys, files):
    files[1].write_text("source,destination,rate_mbps\n" + "A,D,50\n" * 2)
    out = sidestep(capsys, "simulate", *files, "-a", "utility").out
    assert out.count("10 of 50") == 2
    assert "2 of 2 accepted, 20 of 100 Mb/s granted" in out


def test_an_unknown_algorithm_in_a_row_is_reported_with_its_line(capsys, files):
    files[1].write_text("src,dst,rate,algorithm\nA,D,1,mha\nA,D,1,balnce\n")
    assert 'flows.csv line 3: no algorithm "balnce"' in sidestep(capsys, "simulate", *files).err

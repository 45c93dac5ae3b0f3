import json
import os
import subprocess
import sys


def topology(*arguments, given=None, **environment):
    return subprocess.run(
        [sys.executable, "-m", "sidestep", "topology", *arguments],
        input=given,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
    )


def test_json_output_is_valid_input():
    first = topology("abilene", "--capacity", "1G", "--json").stdout
    assert [link["capacity_mbps"] for link in json.loads(first)["links"]] == [1000] * 28
    assert topology("/dev/stdin", "--json", given=first).stdout == first


def test_the_table_shows_directions_defaults_and_separate_parts():
    given = "src,dst,bw,directed\nA,B,5,\nC,[red]D,,yes\n"
    lines = topology("/dev/stdin", given=given).stdout.splitlines()
    assert [line.split()[1:5] for line in lines[2:4]] == [
        ["A", "<->", "B", "5"],
        ["C", "->", "[red]D", "100"],
    ]
    assert "4 nodes, 3 directed links" in lines[5]
    assert "3 separate parts" in lines[5]
    assert lines[6] == "  No capacity for 1 of 3 links; assumed 100 Mb/s."


def test_a_name_beyond_the_terminal_s_encoding_is_escaped():
    result = topology("/dev/stdin", given="src,dst\nZürich,B", PYTHONIOENCODING="ascii")
    assert "Z\\xfcrich" in result.stdout


def test_without_an_argument_it_lists_the_catalogue():
    assert {"diamond", "zoo/Abilene", "sndlib/geant"} <= set(topology().stdout.split())


def test_bad_input_gets_one_line_and_status_2():
    result = topology("/dev/stdin", "--json", given="src,dst\nA,\n")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == "sidestep: /dev/stdin line 2: this link has no destination\n"

import json

import pytest

from tests.cli.invoke import sidestep


@pytest.fixture
def demands(tmp_path):
    file = tmp_path / "demands.csv"
    file.write_text("id,source,destination,rate_mbps\nvideo,A,D,6\nweb,C,D,3\nhuge,D,A,11\n")
    return file


def test_files_and_a_controller_give_the_same_answer(net, capsys, demands, tmp_path):
    more = tmp_path / "more.csv"
    more.write_text("source,destination,rate_mbps\nD,B,2\n")
    question = "--fail", "A-B", "--add", "B,C,500k", "--add-file", more, "--scale", 0.5, "--rank"
    offline = sidestep(capsys, "what-if", "diamond", demands, *question, "--json")
    assert "left out 1 refused flow (huge: needs 11 Mb/s" in offline.err

    sidestep(capsys, "flow", "add", "--file", demands)
    answers = [
        json.loads(x.out) for x in (offline, sidestep(capsys, "what-if", *question, "--json"))
    ]
    assert [(x["id"], x["status"]) for x in answers[0]["left_out"]] == [("huge", "rejected")]
    for answer in answers:
        del answer["left_out"]
        answer["flows"] = [(flow["rate_mbps"], flow["routes"]) for flow in answer["flows"]]
    assert answers[0] == answers[1]
    assert answers[0]["max_utilization"] == 0.45


def test_the_tables_show_moves_load_and_the_worst_failure(capsys, demands):
    report = sidestep(capsys, "what-if", "diamond", demands, "--fail", "B", "--rank").out
    lines = [" ".join(line.split()) for line in report.splitlines()]
    assert "video A D 6 active A > C > D" in lines
    assert "C-D 9 90.0%" in lines
    assert lines[-4:] == [
        "C-D 2 0 0.0%",
        "A-C 1 0 30.0%",
        "",
        "Peak utilization 90.0%, from 60.0%; 0 flows newly without a route, "
        "and 1 left out at the start",
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("diamond", "give both TOPOLOGY and DEMANDS"),
        ("diamond diamond --fail E", 'fail: no node or link "E"'),
        ("diamond diamond --add A,E,1", 'no node "E"'),
        ("diamond diamond --add A,D", "--add takes FROM,TO,RATE"),
        ("diamond diamond --scale nan", "scale must be between"),
        ("--algorithm iaco", "--algorithm goes with TOPOLOGY and DEMANDS"),
        ("--add h1,h9,1", 'add: no node or host "h9"'),
    ],
)
def test_bad_input_is_named(net, capsys, arguments, cause):
    result = sidestep(capsys, "what-if", *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("flow", ["Washington, DC,B,1", '"Washington, DC", B, 1'])
def test_an_added_flows_end_may_have_a_comma(capsys, tmp_path, flow):
    (network := tmp_path / "net.csv").write_text('src,dst\n"Washington, DC",B\n')
    (flows := tmp_path / "flows.csv").write_text("src,dst,rate\n")
    out = sidestep(capsys, "what-if", network, flows, "--add", flow, "--json").out
    assert json.loads(out)["flows"][0]["routes"][0]["path"] == ["Washington, DC", "B"]

import json

import pytest

from sidestep import load_topology
from tests.cli.invoke import sidestep

TRIANGLE = "source,destination,capacity_mbps\nA,B,10\nA,C,30\nC,B,30\n"


@pytest.fixture
def metrics(tmp_path, capsys):
    def run(*flags, links=TRIANGLE, demands="A,B,20\nB,A,8\n"):
        (tmp_path / "links.csv").write_text(links)
        (tmp_path / "demands.csv").write_text(f"source,destination,rate_mbps\n{demands}")
        return sidestep(capsys, "metrics", tmp_path / "links.csv", tmp_path / "demands.csv", *flags)

    return run


def test_the_direct_link_costs_as_much_as_the_detour_that_shares_its_traffic(metrics, tmp_path):
    found = json.loads(metrics("--json", "--output", tmp_path / "out.csv").out)
    metric = {link["id"]: link["metric"] for link in found["links"]}
    assert metric["A-B"] == metric["B-A"] == metric["A-C"] + metric["C-B"]
    (demand,) = found["demands"]
    shares = {"".join(route["path"]): route["share"] for route in demand["routes"]}
    assert shares == pytest.approx({"ACB": 0.75, "AB": 0.25})
    assert (found["max_utilization"], found["ecmp_max_utilization"]) == pytest.approx((0.5, 1))
    assert found["primal"] == pytest.approx(found["dual"])
    assert found["broken_ties"] == 0
    assert {link.id: link.weight for link in load_topology(tmp_path / "out.csv").links} == metric


def test_the_links_that_are_written_keep_their_tags_and_risks(metrics, tmp_path):
    links = (
        "source,destination,capacity_mbps,tags,risks\nA,B,10,old;slow,\nA,C,30,,duct\nC,B,30,,\n"
    )
    metrics("--output", tmp_path / "out.csv", links=links)
    written = load_topology(tmp_path / "out.csv")
    assert (written.link("B-A").tags, written.link("A-C").risks) == (("old", "slow"), ("duct",))


def test_it_says_whether_rounding_broke_a_tie(metrics):
    assert "Rounding broke no tie" in metrics().out
    narrow = metrics("--max-metric", 1).out
    assert "Rounding broke ties: 1 of the used paths" in narrow
    assert [line.split()[-2:] for line in narrow.splitlines() if "A > C > B" in line] == [
        ["tie", "broken"]
    ]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"links": "src,dst,directed\nA,B,yes\n"}, 'link "A-B" is one-way'),
        ({"links": "src,dst\nA,C\nB,D\n"}, 'no path from "A" to "B"'),
        ({"demands": "A,B,0\n"}, "nothing to balance"),
    ],
)
def test_input_that_has_no_metrics_is_refused_with_the_cause(metrics, files, cause):
    ended = metrics(**files)
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("links.csv", "one of the inputs"),
        ("out.txt", "end in .csv"),
        ("no/a.csv", "no such folder"),
    ],
)
def test_a_bad_output_is_refused_and_the_input_kept(metrics, tmp_path, name, cause):
    ended = metrics("--output", tmp_path / name)
    assert ended.status == 2
    assert cause in ended.err
    assert (tmp_path / "links.csv").read_text() == TRIANGLE

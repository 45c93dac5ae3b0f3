import json
import math

import pytest

from sidestep import load_demands, load_topology, plan
from tests.cli.invoke import sidestep


@pytest.fixture
def upgrade(tmp_path, capsys):
    (tmp_path / "links.csv").write_text("source,destination\nA,B\nB,D\nA,C\nC,D\n")
    (tmp_path / "demands.csv").write_text("source,destination,rate_mbps\nA,D,100\nA,D,100\n")

    def run(*flags, topology="links.csv"):
        return sidestep(capsys, "upgrade", tmp_path / topology, tmp_path / "demands.csv", *flags)

    return run


def test_two_upgrades_open_the_second_path_and_the_written_topology_has_it(upgrade, tmp_path):
    found = json.loads(upgrade("--count", 2, "--json", "--output", tmp_path / "out.json").out)
    shared, apart = 2 * math.log10(51), 2 * math.log10(101)
    assert [one["node"] for one in found["upgrades"]] == ["A", "C"]
    steps = [found["before"], *found["upgrades"], found["all_nodes"]]
    assert [one["utility"] for one in steps] == pytest.approx([shared, shared, apart, apart])
    network = load_topology(tmp_path / "out.json")
    assert {node.name for node in network.nodes if node.ip_only} == {"B", "D"}
    flows = plan(network, load_demands(tmp_path / "demands.csv", network), "utility").flows
    assert [flow.granted_mbps for flow in flows] == [100, 100]


def test_an_existing_domain_is_grown_and_only_its_ip_nodes_count(upgrade, tmp_path):
    upgrade("--count", 1, "--output", tmp_path / "one.json")
    rows = upgrade("--count", 1, topology="one.json").out.splitlines()
    assert rows[3].split() == ["1", "C", "4.009", "4.009", "+17.4%"]
    refused = upgrade("--count", 4, topology="one.json")
    assert refused.status == 2
    assert "only 3 of the nodes" in refused.err


@pytest.mark.parametrize("flags", [("--capacity", "1G"), ("--max-segments", 1)])
def test_it_says_when_no_upgrade_helps(upgrade, flags):
    assert "No upgrade helps" in upgrade("--count", 2, *flags).out
    assert "No upgrade helps" not in upgrade("--count", 2).out

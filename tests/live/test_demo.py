import json
import subprocess
import sys

import pytest

from sidestep import FlowRequest, Lab
from sidestep.lab.measurement import distinguishable
from sidestep.lab.switches.trial import measure, requested
from tests.networks import network_of


def demo(*arguments):
    command = [sys.executable, "-m", "sidestep", "demo", "--seconds=2", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_steering_carries_what_shortest_paths_lose():
    # At the usual 10 Mb/s, a busy machine's one forwarding thread would be the bottleneck.
    report = json.loads(demo("--json", "--widest=3M"))
    plain, steered = report["runs"]
    assert (plain["algorithm"], steered["algorithm"]) == ("shortest", "balance")
    assert steered["offered_mbps"] == pytest.approx(plain["offered_mbps"], rel=0.03)
    assert steered["loss"] < 0.01 < plain["loss"]
    assert steered["max_utilization"] < 0.9 < plain["max_utilization"]
    assert any(len(route["segments"]) > 1 for flow in report["flows"] for route in flow["routes"])


def test_the_table_lists_moved_flows_with_their_labels_for_another_algorithm():
    lines = demo("diamond", "--algorithm=lba-dr").splitlines()
    assert "flows left their shortest path" in lines[0]
    assert " > " in lines[3]
    assert lines[3].split()[-1].isdecimal()
    assert [line.split()[0] for line in lines[-2:]] == ["shortest", "lba-dr"]


def test_a_trial_measures_the_routes_it_was_given_and_leaves_no_flow():
    demands = distinguishable([FlowRequest("A", "B", rate) for rate in (7, 6, 9)])
    with Lab(network_of("A-B A-C C-B")) as lab:
        with requested(lab, demands) as flows:
            assert [flow.status for flow in flows] == ["active", "active", "rejected"]
            measured = measure(lab, demands[:2], 2)
        assert lab.client.flows() == []
    busy = {link: share for link, share in measured.utilization.items() if share > 0.05}
    assert busy == pytest.approx({"A-B": 0.7, "A-C": 0.6, "C-B": 0.6}, abs=0.04)
    assert measured.warnings == []

"""The traffic matrix, recordings and timed replays, against what iperf really sent."""

import csv
import json
import subprocess
import sys
import time

import pytest

from sidestep import FlowRequest, Lab, load_demands, simulate
from tests.cli.invoke import sidestep
from tests.waiting import eventually

# Two flows fit. The third is refused, and the fourth comes just as the first leaves.
TIMED = """id,source,destination,rate_mbps,arrival,holding
first,A,D,6,1700000000,3
second,A,D,7,1700000001,4
third,A,D,6,1700000002,4
fourth,A,D,8,1700000003,3
"""


@pytest.fixture(scope="module")
def lab():
    with Lab("diamond", serve_arguments=["--no-rebalance"]) as lab:
        yield lab


@pytest.fixture
def timed(tmp_path):
    (path := tmp_path / "timed.csv").write_text(TIMED)
    return path


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_replay_accepts_what_a_simulation_does_and_a_recording_shows_it(
    lab, timed, capsys, tmp_path
):
    record = "record", "--api", lab.url, "--output", tmp_path / "run", "--seconds", "8"
    command = sys.executable, "-m", "sidestep", *record
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as recorder:
        assert recorder.stderr.readline() == "Recording\n"
        done = sidestep(capsys, "flow", "add", "-f", timed, "--timed", "--api", lab.url, "--json")
        assert "samples and the plot" in recorder.stderr.read()
    live = [flow["status"] for flow in json.loads(done.out)["flows"]]
    simulated = [flow.status for flow in simulate(lab.network, load_demands(timed)).flows]
    assert live == simulated == ["active", "active", "rejected", "active"]
    assert not lab.client.flows()

    seen = {}
    for row in rows_of(tmp_path / "run/flows.csv"):
        seen.setdefault(row["id"], []).append(int(row["second"]))
    assert list(seen) == ["first", "second", "fourth"] and seen["first"][-1] < seen["fourth"][0]
    assert max(float(row["reserved_mbps"]) for row in rows_of(tmp_path / "run/links.csv")) == 8
    assert (tmp_path / "run/recording.png").stat().st_size > 10_000
    assert "already has links.csv" in sidestep(capsys, *record).err


def test_the_matrix_has_what_was_sent_and_a_plan_of_it_has_the_measured_peak(lab, capsys, tmp_path):
    sent = {("A", "D"): 4.0, ("B", "C"): 1.0, ("D", "A"): 2.5, ("A", "B"): 3.0}

    def agrees():
        matrix = {(x.source, x.destination): x.rate_mbps for x in lab.client.traffic()}
        return matrix == pytest.approx(sent, rel=0.05)

    def planned_peak(file):
        assert sidestep(capsys, "traffic", "--api", lab.url, "--output", file).status == 0
        planned = sidestep(capsys, "plan", "diamond", file, "--algorithm", "shortest", "--json")
        return json.loads(planned.out)["max_utilization"]

    traffic = lab.start_iperf([FlowRequest(*ends, mbps) for ends, mbps in sent.items()], 90)
    eventually(agrees)
    peak = pytest.approx((4 + 3) / 10, abs=0.05)  # On A-B.
    eventually(lambda: lab.client.utilization().max_utilization == peak)
    for file in (tmp_path / "matrix.csv", tmp_path / "matrix.json"):
        eventually(lambda x=file: planned_peak(x) == peak)

    flow = lab.client.add_flow("A", "D", 4, symmetric=True, exclude=["B"])
    eventually(lambda: lab.client.flow(flow.id).measured_mbps > 3.5)
    time.sleep(3)  # By now only the flow's own rules have counted these two directions.
    eventually(agrees)
    traffic.stop()
    eventually(lambda: not lab.client.traffic())


def test_a_timed_comparison_sends_each_flow_for_its_time(timed, capsys, tmp_path):
    flags = "--live", "--timed", "--algorithms=balance", "--json", "--output", tmp_path
    done = sidestep(capsys, "compare", "diamond", timed, *flags)
    (run,) = json.loads(done.out)["algorithms"]
    assert run["measured_acceptance"] == run["acceptance"] == 0.75
    assert run["measured_max_utilization"] == pytest.approx(0.8, abs=0.08)
    assert run["offered_mbps"] == pytest.approx((6 * 3 + 7 * 4 + 8 * 3) / 6, rel=0.1)
    assert run["loss"] < 0.02

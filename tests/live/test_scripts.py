"""Runs each of mininet_scripts/ as a user would, and checks the figures that it prints."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sidestep.lab.sandbox import Sandbox

SCRIPTS = Path(__file__).parents[2] / "mininet_scripts"


def run(name):
    command = [sys.executable, SCRIPTS / f"{name}.py"]
    if name == "own_topology":  # It expects a running Open vSwitch, and has no lab of its own.
        with Sandbox() as sandbox:
            return sandbox.run(*command, timeout=120)
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def runs(request):
    """The selected tests' scripts run two at a time, since they mostly wait."""
    marked = [item for item in request.session.items if item.module is request.module]
    names = [x.callspec.params["output"] for x in marked if "output" in x.fixturenames]
    with ThreadPoolExecutor(2) as threads:
        yield {name: threads.submit(run, name) for name in dict.fromkeys(names)}


@pytest.fixture
def output(request, runs):
    print(text := runs[request.param].result())
    return text


def script(name):
    return pytest.mark.parametrize("output", [name], indirect=True)


def numbers(output, pattern):
    """For each line that has the pattern, the numbers that stand for its #."""
    found = re.finditer(pattern.replace("#", r" *(\d+\.?\d*)"), output)
    rows = [[float(number) for number in one.groups()] for one in found]
    assert rows, pattern
    return rows


@script("antlbr")
def test_antlbr_keeps_a_bound_that_lpr_breaks_as_queues_build(output):
    assert output.count("starts on A > B > D, bound 100 ms") == 2
    antlbr, lpr = zip(*numbers(output, "ping antlbr# ms +lpr# ms"), strict=True)
    # These are round trips and the bound is one way. The way back is under half an idle one.
    assert max(antlbr) < 100 < lpr[-1] - min(antlbr) / 2
    assert "antlbr ends on A > C > D, in time" in output
    assert "lpr ends on A > B > D, late" in output


@script("antlbr")
def test_measured_delay_decides_what_is_admitted(output):
    assert "a new antlbr request takes A > C > D" in output
    assert re.search("a new lpr request is refused: .* ms", output)


@script("antlbr")
def test_probes_agree_with_ping_with_and_without_a_queue(output):
    # Probes sum up several seconds, in which a busy machine adds more and less to each round trip.
    seconds = numbers(output, "ping antlbr# ms +lpr# ms")[-4:]
    probed = [ms for (ms,) in numbers(output, "by probes# ms")]
    for probes, pings in zip(probed, zip(*seconds, strict=True), strict=True):
        nearest = min(max(probes, min(pings)), max(pings))
        assert probes == pytest.approx(nearest, rel=0.2, abs=5)


@script("teard")
def test_a_policed_flow_gets_its_reservation_and_its_neighbour_loses_nothing(output):
    policed, unpoliced = numbers(output, "offers# and gets# Mb/s; its neighbour loses#")
    assert policed == [pytest.approx(8, rel=0.05), pytest.approx(4, rel=0.1), 0]
    assert unpoliced[1] > 4.4 or unpoliced[2] > 0


@script("teard")
def test_a_flow_without_room_is_refused_and_one_with_a_holding_time_ends(output):
    assert "refused: needs 2 Mb/s" in output
    assert "1 s: greedy neighbour brief\n" in output
    assert "later: greedy neighbour\n" in output


@script("hybrid_utility")
def test_delivered_rates_follow_the_granted_ones_as_a_flow_leaves(output):
    rows = numbers(output, "granted#, delivered#")
    # Two flows that fill a link of 10 have rate + 1 in the ratio of their weights.
    assert [granted for granted, _ in rows] == pytest.approx([2, 5, 8, 5, 2, 8, 10], abs=0.05)
    for granted, delivered in rows:
        assert delivered == pytest.approx(granted, rel=0.1)


@script("hybrid_utility")
def test_labels_stay_off_the_links_of_ip_only_switches(output):
    ((labelled, _),) = numbers(output, "between SR switches:# of#")
    ((strays, plain),) = numbers(output, "IP-only switch:# of#")
    assert strays == 0
    assert min(labelled, plain) > 1000


@script("symmetric")
@pytest.mark.parametrize("protocol", ["tcp", "udp"])
def test_a_split_of_70_to_30_holds_by_connection_and_replies_retrace_requests(output, protocol):
    wide, narrow = numbers(output, f"{protocol}, .*share#%:# of 200 connections,# replies")
    assert (wide[0], narrow[0]) == (70, 30)
    assert 120 <= wide[1] <= 160
    assert wide[1] + narrow[1] == 200
    assert wide[2] == narrow[2] == 0


@script("irte")
def test_iaco_carries_the_papers_traffic_with_a_lower_peak_than_shortest_paths(output):
    ((offered,),) = numbers(output, "offering#")
    iaco, shortest = numbers(output, "delivered# Mb/s, peak#%")
    assert iaco[0] == pytest.approx(offered, rel=0.02)
    assert iaco[1] < shortest[1]
    assert "is diverted" in output


@script("link_failure")
def test_a_cut_costs_few_packets_and_the_flow_gets_another_route(output):
    assert "before: A > B > D" in output
    assert "after cutting B-D: A > C > D" in output
    ((lost, sent),) = numbers(output, "lost# of#")
    assert lost < 0.1 * sent


@script("own_topology")
def test_a_users_own_network_carries_more_than_its_direct_link(output):
    assert "s1 > s2:" in output
    assert "s1 > s3 > s2:" in output
    for sent, lost in numbers(output, "sent# Mb/s, lost#%"):
        assert (sent, lost) == (pytest.approx(7, rel=0.05), pytest.approx(0, abs=5))

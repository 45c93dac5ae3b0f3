from collections import Counter

import numpy as np
import pytest

from sidestep import FlowRequest
from sidestep.experiments.papers import antlbr, antlbr_runs
from sidestep.experiments.papers.antlbr_runs import Scheme, Steady, Traffic, burst, steady
from sidestep.experiments.reproduction import Bench
from sidestep.experiments.verdicts import Claim
from tests.networks import network_of

LPR = Scheme("lpr", "lpr")


def test_a_light_load_is_all_carried_in_time_and_fills_the_links_as_littles_law_says():
    run = steady(LPR, offered_mbps=100, seconds=100, seed=0)
    assert (run.accepted, run.late) == (1, 0)
    # 100 Mb/s over about 2.4 hops, on 42 links of 100 Mb/s.
    assert run.utilization.mean() == pytest.approx(100 * 2.4 / 4200, rel=0.15)
    assert list(run.delay_by_bound) == [60, 80, 100, 120, 140]


def test_a_burst_lasts_seven_seconds_at_twenty_megabits_and_lpr_keeps_it_on_one_path():
    series = burst(LPR, offered_mbps=100, seed=0)
    assert [rates["all"] for rates in series.values()] == [0, *[20] * 7, 0, 0]
    assert [series[3][link] for link in antlbr_runs.BURST_LINKS] == [0, 0, 20]


def test_late_flows_leave_a_queue_a_few_at_a_time_and_do_not_swamp_the_other_path():
    ways = {"AZ": 1, "AB": 5, "BZ": 5}
    network = network_of([(*x, {"delay_ms": ms}) for x, ms in ways.items()], capacity_mbps=100)
    # All come before the first queue shows, so all take the direct link.
    requests = [FlowRequest("A", "Z", 5, id=f"f{n}", max_delay_ms=50) for n in range(22)]
    traffic = Traffic(network, requests, Scheme("", "mpr", (("overbook", True),), True), seed=0)
    detoured = [traffic.engine.view().load[network.link_index["A-B"]] for _ in traffic.play(4)]
    assert detoured[0] == 0
    assert 10 <= detoured[-1] == max(detoured) < 60
    assert traffic.sample()[1].max() < 50


def claims_from(monkeypatch, admitted, late):
    """Each of 40 pairs offers 100 flows, of which `admitted(label, pair, seed)` get in."""

    def made_up(scheme, load, _, seed):
        offered = Counter(dict.fromkeys(range(40), 100))
        taken = Counter({pair: admitted(scheme.label, pair, seed) for pair in offered})
        carried, delays = load * taken.total() / offered.total(), dict.fromkeys([60, 140], 20.0)
        share = late(scheme.label, carried)
        return Steady(offered, taken, carried, np.ones(42), share, 0.0, {}, delays, {})

    monkeypatch.setattr(antlbr_runs, "steady", made_up)
    found = antlbr.balance_and_delay(Bench(quick=True))
    return {one.statement: one.verdict for one in found if isinstance(one, Claim)}


@pytest.mark.parametrize(("lucky", "size"), [(False, "holds"), (True, "does not hold")])
def test_pairs_count_as_gaining_only_if_they_do_so_on_other_seeds_too(monkeypatch, lucky, size):
    def admitted(label, pair, seed):
        return 92 if label == "antlbr" and pair % 2 == seed * lucky else 80

    verdicts = claims_from(monkeypatch, admitted, lambda *_: 0.0)
    overall = verdicts["AntLBR accepts more flows than MPR"]
    assert (overall.direction, overall.size) == ("holds", "does not hold")
    assert verdicts["It does for some pairs"].size == size


def test_a_scheme_does_not_look_punctual_by_refusing_more(monkeypatch):
    def late(label, carried):
        return (carried - 1000) / 2000 + 0.01 * ("100 ms" in label)

    verdicts = claims_from(monkeypatch, lambda label, *_: 85 if "100 ms" in label else 90, late)
    assert verdicts["Fewer ants break more bounds"].direction == "holds"

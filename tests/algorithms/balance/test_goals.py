"""Each of `plan`'s options against brute force, with the evaluator as the judge."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from sidestep import FlowRequest, SidestepError, plan
from sidestep.algorithms.balance.peak import GAP
from tests.networks import network_of
from tests.segment_lists import (
    cases_of,
    every_sum,
    fill_of,
    lists_of,
    lowest_in_order,
    meshed,
    options_of,
)

seeds = pytest.mark.parametrize("seed", range(3))
either_forwarding = pytest.mark.parametrize("ecmp", [False, True])


def every_fill(network, cases, requests, ecmp):
    return every_sum([use for _, use in options_of(network, cases, x, ecmp)] for x in requests)


@seeds
@either_forwarding
@pytest.mark.parametrize("survive", ["links", "nodes"])
def test_the_worst_peak_is_the_lowest_and_then_the_intact_one(seed, ecmp, survive):
    network, requests = meshed(seed)
    cases = cases_of(network, ecmp, survive)
    fills = every_fill(network, cases, requests, ecmp)
    worst, intact = fills.max((1, 2)), fills[:, 0].max(1)
    result = plan(network, requests, ecmp=ecmp, survive=survive)
    seen = fill_of(network, cases, requests, result)
    assert (result.worst_utilization, result.max_utilization) == pytest.approx(
        (seen.max(), seen[0].max())
    )
    assert seen.max() == pytest.approx(worst.min(), rel=GAP)
    assert seen[0].max() == pytest.approx(intact[worst <= worst.min() * (1 + GAP)].min(), rel=GAP)
    assert result.lower_bound <= worst.min() * (1 + 1e-9)


@seeds
@either_forwarding
def test_a_cap_on_the_intact_peak_holds_at_the_least_cost_in_failures(seed, ecmp):
    network, requests = meshed(seed)
    fills = every_fill(network, cases_of(network, ecmp, "links"), requests, ecmp)
    worst, intact = fills.max((1, 2)), fills[:, 0].max(1)
    cap = intact.min() * 1.001
    result = plan(network, requests, ecmp=ecmp, survive="links", max_peak=cap)
    assert result.max_utilization <= cap
    assert result.worst_utilization == pytest.approx(worst[intact <= cap].min(), rel=GAP)


def test_a_cap_that_cannot_be_kept_is_an_error_with_the_lowest_peak_found():
    with pytest.raises(SidestepError, match=r"at most 0\.5; the lowest was 0\.8"):
        plan("diamond", [FlowRequest("A", "D", 8)], survive="links", max_peak=0.5)


@either_forwarding
@pytest.mark.parametrize("survive", ["links", "nodes"])
@pytest.mark.usefixtures("counted_time")
def test_long_lists_and_pinned_flows_are_judged_as_the_evaluator_does(ecmp, survive):
    network, requests = meshed(7, flows=12, max_segments=4)
    requests[:4] = [replace(request, can_divert=False) for request in requests[:4]]
    cases = cases_of(network, ecmp, survive)
    result = plan(network, requests, ecmp=ecmp, survive=survive, time_limit=0.1)
    plain = plan(network, requests, "shortest", ecmp=ecmp, survive=survive)
    assert result.worst_utilization == pytest.approx(
        fill_of(network, cases, requests, result).max()
    )
    assert plain.worst_utilization == pytest.approx(fill_of(network, cases, requests, plain).max())
    assert result.worst_utilization <= plain.worst_utilization * (1 + 1e-9)
    assert lists_of(result)[:4] == lists_of(plain)[:4]


def test_failures_that_cut_the_network_apart_are_left_out_and_counted():
    network, requests = network_of("A-B B-C C-A C-D"), [FlowRequest("A", "D", 50)] * 2
    by_links, by_nodes = (plan(network, requests, survive=x) for x in ("links", "nodes"))
    assert (by_links.failures_left_out, by_nodes.failures_left_out) == (1, 1)
    assert by_links.worst_utilization == 1.0


@seeds
@either_forwarding
@pytest.mark.parametrize("survive", [None, "links"])
def test_one_move_from_an_earlier_plan_is_the_best_one(seed, ecmp, survive):
    network, requests = meshed(seed)
    earlier = plan(network, requests, ecmp=ecmp)
    later = [replace(x, rate_mbps=rate) for x, rate in zip(requests, (3, 11, 7), strict=True)]
    cases = cases_of(network, ecmp, survive)
    options = [options_of(network, cases, request, ecmp) for request in later]
    moves = every_sum(
        [[x] != before for x, _ in some] * np.array(1)
        for some, before in zip(options, lists_of(earlier), strict=True)
    )
    peaks = every_sum([use for _, use in some] for some in options).max((1, 2))
    result = plan(network, later, ecmp=ecmp, survive=survive, start=earlier, max_moves=1)
    moved = sum(a != b for a, b in zip(lists_of(result), lists_of(earlier), strict=True))
    assert result.moved == moved <= 1
    seen = fill_of(network, cases, later, result).max()
    assert seen == pytest.approx(peaks[moves <= 1].min(), rel=GAP)


@seeds
@either_forwarding
def test_levelling_gives_the_lowest_utilizations_in_order(seed, ecmp):
    network, requests = meshed(seed)
    cases = cases_of(network, ecmp)
    best = lowest_in_order(every_fill(network, cases, requests, ecmp))
    result = plan(network, requests, ecmp=ecmp, level=True)
    assert lowest_in_order(fill_of(network, cases, requests, result)) == pytest.approx(best)


def lowest_peak_with_splits(options, count):
    """An LP for each choice of the demands that split, and of the others' lists."""
    uses = [np.unique([use.ravel() for _, use in some], axis=0) for some in options]
    peaks = []
    for split in combinations(range(len(uses)), count):
        free = np.concatenate([uses[at] for at in split])
        owners = np.repeat(split, [len(uses[at]) for at in split])
        rows = np.column_stack([free.T, -np.ones(free.shape[1])])
        whole = [np.append(owners == at, 0) for at in split]
        for others in product(*(some for at, some in enumerate(uses) if at not in split)):
            fixed = sum(others, np.zeros(free.shape[1]))
            if fixed.max() < min(peaks, default=np.inf):
                goal = np.append(np.zeros(len(free)), 1)
                peaks.append(linprog(goal, rows, -fixed, whole, np.ones(count)).fun)
    return min(peaks)


@seeds
@either_forwarding
@pytest.mark.parametrize(("count", "survive"), [(1, None), (2, None), (2, "links")])
def test_splitting_comes_near_the_lp_and_keeps_to_its_limit(seed, ecmp, count, survive):
    network, requests = meshed(seed, flows=2)
    cases = cases_of(network, ecmp, survive)
    best = lowest_peak_with_splits([options_of(network, cases, x, ecmp) for x in requests], count)
    result = plan(network, requests, ecmp=ecmp, split=count, survive=survive)
    assert sum(len(flow.routes) > 1 for flow in result.flows) <= count
    assert best * (1 - 1e-6) <= fill_of(network, cases, requests, result).max() <= best * 1.01
    assert result.lower_bound <= best * (1 + 1e-6)


@either_forwarding
@pytest.mark.usefixtures("counted_time")
def test_all_the_options_combine(ecmp):
    network, requests = meshed(3, flows=10, max_segments=3)
    earlier = plan(network, requests, ecmp=ecmp, split=1, time_limit=0.03)
    options = {"survive": "nodes", "start": earlier, "split": 2, "level": True, "ecmp": ecmp}
    still, result = (
        plan(network, requests, max_moves=x, time_limit=0.05, **options) for x in (0, 2)
    )
    assert (lists_of(still), still.moved) == (lists_of(earlier), 0)
    assert result.moved <= 2
    assert sum(len(flow.routes) > 1 for flow in result.flows) <= 2
    seen = fill_of(network, cases_of(network, ecmp, "nodes"), requests, result)
    assert seen.max() == pytest.approx(result.worst_utilization)
    assert result.worst_utilization <= still.worst_utilization * (1 + 1e-9)

import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sidestep import FlowRequest, InputError, plan, schedule
from sidestep.formats.windows import Windows
from tests.networks import network_of
from tests.segment_lists import (
    cases_of,
    every_sum,
    fill_of,
    histories,
    lists_of,
    lowest_in_order,
    meshed,
)

seeds = pytest.mark.parametrize("seed", range(3))
either_forwarding = pytest.mark.parametrize("ecmp", [False, True])


def varied(requests, steps, seed):
    draw = random.Random(seed)
    return [[replace(x, rate_mbps=draw.randint(1, 12)) for x in requests] for _ in range(steps)]


def seen_in(result, network, routers, series):
    each = zip(routers, series, result.steps, strict=True)
    return np.array([[fill_of(network, [x], demands, step)[0] for x, demands, step in each]])


@seeds
@either_forwarding
def test_with_one_move_a_step_the_links_are_as_level_as_brute_force_gets_them(seed, ecmp):
    network, requests = meshed(seed, flows=2)
    series, link = varied(requests, 2, seed), network.links[0].id
    routers = [cases_of(network, ecmp, down=x)[0] for x in ((), (link, network.opposite[link]))]
    choices = [
        histories(network, routers, request, [step[at].rate_mbps for step in series], ecmp)
        for at, request in enumerate(requests)
    ]
    moves = every_sum(
        [[int(a != b) for a, b in pairwise([some[0][0][0], *lists])] for lists, _ in some]
        for some in choices
    )
    fills = every_sum([use for _, use in some] for some in choices)
    result = schedule(network, series, windows={1: [link]}, ecmp=ecmp, max_moves=1)
    assert all(step.moved <= 1 for step in result.steps)
    seen = seen_in(result, network, routers, series)
    assert lowest_in_order(seen) == pytest.approx(lowest_in_order(fills[moves.max(1) <= 1]))
    assert result.lower_bound <= result.max_utilization == pytest.approx(seen.max())


@seeds
def test_a_budget_of_segments_is_kept_and_used_as_well_as_by_brute_force(seed):
    network, requests = meshed(seed, flows=3)
    series, link = varied(requests, 2, seed), network.links[0].id
    routers = [cases_of(network, True, down=x)[0] for x in ((), (link,))]

    def change(request, lists):
        one, other = (set(pairwise([request.source, *(x["node"] for x in y)])) for y in lists)
        return len(one ^ other)

    choices = [
        histories(network, routers, x, [step[at].rate_mbps for step in series], True, False)
        for at, x in enumerate(requests)
    ]
    spent = every_sum(
        [change(request, lists) for lists, _ in some]
        for request, some in zip(requests, choices, strict=True)
    )
    fills = every_sum([use for _, use in some] for some in choices)
    result = schedule(network, series, windows=Windows({1: frozenset([link])}, True, {1: 4}))
    ours = zip(requests, *map(lists_of, result.steps), strict=True)
    assert sum(change(request, [*one, *other]) for request, one, other in ours) <= 4
    seen = seen_in(result, network, routers, series)
    assert lowest_in_order(seen) == pytest.approx(lowest_in_order(fills[spent <= 4]))


@pytest.mark.parametrize(
    ("ecmp", "options"),
    [(True, {}), (True, {"max_moves": 2}), (False, {"max_moves": 1, "split": 1})],
)
def test_online_no_steps_routes_depend_on_its_own_traffic_or_a_later_ones(ecmp, options):
    network, requests = meshed(1)
    series, other = varied(requests, 3, 1), varied(requests, 3, 2)
    newcomer = FlowRequest("n0", "n2", 30, "newcomer")
    usual = schedule(network, series, online=True, ecmp=ecmp, **options)
    assert any(step.moved for step in usual.steps)
    for step in (1, 2):
        changed = [*series[:step], *([*demands, newcomer] for demands in other[step:])]
        result = schedule(network, changed, online=True, ecmp=ecmp, **options)
        for ours, theirs in zip(result.steps[: step + 1], usual.steps, strict=False):
            assert [x.routes for x in ours.flows[:3]] == [x.routes for x in theirs.flows]
        seen = fill_of(network, cases_of(network, ecmp), changed[step], result.steps[step])
        assert result.steps[step].max_utilization == pytest.approx(seen.max())
    assert usual.steps[0].moved == 0


@either_forwarding
@pytest.mark.parametrize("online", [False, True])
@pytest.mark.usefixtures("counted_time")
def test_a_long_series_keeps_its_budget_through_windows_with_failures_and_splits(ecmp, online):
    network, requests = meshed(5, flows=8, max_segments=3)
    series, link = varied(requests, 6, 5), network.links[2].id
    options = {"windows": {2: [link], 3: [link]}, "ecmp": ecmp, "time_limit": 0.1}
    result = schedule(
        network, series, online=online, max_moves=2, split=1, survive="links", **options
    )
    for at, (step, demands) in enumerate(zip(result.steps, series, strict=True)):
        down = (link, network.opposite[link]) * (at in (2, 3))
        seen = fill_of(network, cases_of(network, ecmp, "links", down), demands, step)
        assert (step.max_utilization, step.worst_utilization) == pytest.approx(
            (seen[0].max(), seen.max())
        )
        assert step.moved <= 2
        assert sum(len(flow.routes) > 1 for flow in step.flows) <= 1


@pytest.mark.parametrize("options", [{}, {"max_moves": 1}, {"online": True}])
def test_a_demand_that_a_window_cuts_off_is_rejected_in_that_step_alone(options):
    network = network_of("A-B B-C C-A C-D")
    series = [[FlowRequest("A", "D", 10), *[FlowRequest("A", "B", 60)] * 2]] * 3
    result = schedule(network, series, windows={1: ["C-D"]}, **options)
    assert [step.rejected for step in result.steps] == [0, 1, 0]
    assert result.steps[2].max_utilization == pytest.approx(0.7)


def test_demands_are_followed_by_their_ends_and_a_steered_one_is_shown_while_it_is_idle():
    both = [FlowRequest("A", "D", 6), FlowRequest("A", "D", 6), FlowRequest("B", "A", 1)]
    result = schedule("diamond", [both, both[2:], both[::-1]], max_moves=1)
    assert [step.max_utilization for step in result.steps] == [0.6, 0.1, 0.6]
    assert [flow.request.rate_mbps for flow in result.steps[1].flows] == [1, 0]
    assert [step.moved for step in result.steps] == [1, 0, 0]


def test_any_algorithm_schedules_step_by_step():
    series = [[FlowRequest("A", "D", rate)] * 2 for rate in (3, 4)]
    result = schedule("diamond", series, "mha")
    assert result.steps[1].links == plan("diamond", series[1], "mha").links


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": []}, "has no steps"),
        ({"series": [FlowRequest("A", "D", 1)]}, "a list of demands for each step"),
        ({"windows": {5: ["A-B"]}}, 'no step "5"'),
        ({"windows": {0: ["A-Z"]}}, 'no link "A-Z"'),
        ({"windows": 3}, "windows must be"),
        ({"algorithm": "mha", "max_moves": 1}, "max_moves needs the algorithm balance"),
        ({"survive": "cables"}, 'survive must be "links"'),
        ({"max_peak": 0.5}, "give survive too"),
        ({"split": -1}, "split must be zero or more"),
        ({"max_moves": 1.5}, "max_moves must be a whole number"),
        ({"start": 3}, "start must be a plan"),
        ({"start": {"flows": [{}]}}, "is not a plan"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        schedule("diamond", **{"series": [[FlowRequest("A", "D", 1)]]} | options)

import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from sidestep import FlowRequest, plan, simulate
from sidestep.algorithms.base import PlanOptions
from sidestep.algorithms.irte.program import choose_paths
from tests.networks import network_of, random_network
from tests.routings import allowed_paths
from tests.scenarios import engine_with, path_of, random_request

WIDE = {"capacity_mbps": 300}
UNEVEN = network_of([("S", "T", {}), ("S", "a", WIDE), ("a", "T", WIDE), ("T", "x", {})])


def test_a_path_is_drawn_with_its_share_of_the_lp_as_probability():
    engine = engine_with(UNEVEN, "lba-dr")
    drawn = Counter(path_of(engine.decide(FlowRequest("S", "T", 40))) for _ in range(300))
    # Equal utilisation on capacities of 100 and 300 takes a split of 1 to 3.
    assert drawn["S-a-T"] / 300 == pytest.approx(0.75, abs=0.07)


def test_the_short_path_is_kept_while_the_peak_lies_elsewhere():
    engine = engine_with(UNEVEN, "lba-dr", {"S-T": 30, "T-x": 80})
    assert {path_of(engine.decide(FlowRequest("S", "T", 40))) for _ in range(20)} == {"S-T"}


def test_a_plan_leaves_room_for_a_flow_that_comes_later():
    network = network_of("S-T S-a a-T")
    requests = [FlowRequest("S", "T", 50), FlowRequest("S", "T", 50, max_segments=1)]
    seeds = range(8)
    assert {plan(network, requests, "lba-dr", seed=seed).max_utilization for seed in seeds} == {0.5}
    assert 1.0 in {
        simulate(network, requests, "lba-dr", seed=seed).max_utilization for seed in seeds
    }


@pytest.mark.parametrize("algorithm", ["lba-dr", "optimal"])
def test_a_plan_moves_the_others_round_a_flow_that_cannot_divert(algorithm):
    engine = engine_with(network_of("S-T S-a a-T"), algorithm)
    requests = [FlowRequest("S", "T", 50), FlowRequest("S", "T", 50, can_divert=False)]
    answers = engine.algorithm.plan(requests, engine.view(), PlanOptions()).answers
    assert [route.path for route in answers] == [("S", "a", "T"), ("S", "T")]


def test_a_plan_without_time_still_routes_every_flow():
    assert plan(UNEVEN, [FlowRequest("S", "T", 5)] * 9, "lba-dr", time_limit=1e-9).accepted == 9


@pytest.mark.parametrize("seed", range(10))
def test_the_relaxation_has_the_optimum_of_equations_10_and_11_written_out(seed):
    network, draw = random_network(seed), random.Random(seed)
    drawn = (random_request(network, draw) for _ in range(8))
    options = [(one, paths) for one in drawn if (paths := allowed_paths(network, one))]
    columns = [(at, one, path) for at, (one, paths) in enumerate(options) for path in paths]
    on_links = [
        [one.rate_mbps * (link in path) for _, one, path in columns] + [-link.capacity_mbps]
        for link in network.links
    ]
    one_each = [[at == flow for at, _, _ in columns] + [0] for flow in range(len(options))]
    cost = [0] * len(columns) + [1]
    wanted = linprog(cost, on_links, np.zeros(len(on_links)), one_each, np.ones(len(options))).fun

    view = engine_with(network, "lba-dr").view()
    sets = [[tuple(map(network.links.index, path)) for path in paths] for _, paths in options]
    choice = choose_paths(view, [one for one, _ in options], sets, whole=False)
    assert choice.peak == pytest.approx(wanted, rel=1e-5)

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.evaluator import Instance
from benchmarks.repetita import PEERS
from sidestep import FlowRequest, load_demands, load_topology, plan
from sidestep.algorithms.balance.algorithm import Balance
from sidestep.algorithms.balance.compiled import moves, pricing, reinsertion
from sidestep.algorithms.balance.peak import GAP
from sidestep.experiments.generators import uniform
from tests.networks import network_of, public_data, shortest_path
from tests.routings import allowed_paths, every_routing, links_of, small_matrix, use_of


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_peak_is_brute_forces_and_the_bound_is_not_above_it(seed, constrained):
    network, requests = small_matrix(seed, constrained=constrained)
    result = plan(network, requests)
    for request, flow in zip(requests, result.flows, strict=True):
        allowed = allowed_paths(network, request)
        assert links_of(network, flow) in allowed if allowed else flow.status == "rejected"
    optimum = min(peak for _, peak in every_routing(network, requests))
    assert result.max_utilization == pytest.approx(optimum, rel=GAP)
    assert result.lower_bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_no_routing_with_as_low_a_peak_moves_fewer_flows(seed):
    network, requests = small_matrix(seed)
    homes = [shortest_path(network, one.source, one.destination) for one in requests]

    def moved(paths):
        return sum(path != home for path, home in zip(paths, homes, strict=True))

    result = plan(network, requests)
    level = result.max_utilization * (1 + 1e-9)
    fewest = min(moved(paths) for paths, peak in every_routing(network, requests) if peak <= level)
    assert moved([links_of(network, flow) for flow in result.flows]) == fewest


@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_with_many_small_flows_the_bound_is_the_optimum_of_the_lp(seed):
    network, requests = small_matrix(seed, flows=150, constrained=seed % 4)
    requests = [replace(one, max_delay_ms=None) for one in requests]  # The bound ignores delay.
    options = [[use_of(network, one, p) for p in allowed_paths(network, one)] for one in requests]
    options = [some for some in options if some]
    uses = np.column_stack(
        [*(use for some in options for use in some), -np.ones(len(network.links))]
    )
    owner = np.array([at for at, some in enumerate(options) for _ in some] + [-1])
    whole = owner == np.arange(len(options))[:, None]
    optimum = linprog(1.0 * (owner < 0), uses, 0 * uses[:, 0], whole, np.ones(len(options))).fun
    result = plan(network, requests)
    assert optimum * (1 - 2 * GAP) <= result.lower_bound <= optimum * (1 + 1e-9)
    assert result.max_utilization <= optimum * 1.02


def test_the_same_seed_gives_the_same_plan_and_the_loops_are_compiled_once():
    network = load_topology("abilene")
    demands = uniform(network, 25, (3, 8))
    assert plan(network, demands, seed=3) == plan(network, demands, seed=3)
    plan(network, demands, ecmp=True, max_segments=1)
    loops = pricing.appraise, moves.try_moves, reinsertion.reinsert
    assert [len(loop.signatures) for loop in loops] == [1] * 3


def test_a_time_limit_that_allows_nothing_leaves_the_shortest_paths():
    network, requests = network_of("A-B A-C C-B"), [FlowRequest("A", "B", 40)] * 2
    result = plan(network, requests, time_limit=1e-9)
    assert (result.max_utilization, result.accepted) == (0.8, 2)
    assert result.lower_bound <= 0.4


def test_under_ecmp_an_adjacency_segment_keeps_a_flow_off_a_thin_twin():
    network = network_of([("A", "B", {}), ("A", "B", {"capacity_mbps": 10})])
    requests = [FlowRequest("A", "B", 50)]
    assert plan(network, requests, ecmp=True).max_utilization == 0.5
    assert plan(network, requests, Balance(adjacency=False), ecmp=True).max_utilization == 2.5


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_rates_does_not_matter(scale):
    network = network_of("A-B A-C C-B A-D D-B", capacity_mbps=100 * scale)
    result = plan(network, [FlowRequest("A", "B", rate * scale) for rate in (30, 20, 10, 15, 15)])
    assert result.max_utilization == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["Abilene", "Bellcanada"])
def test_public_instances_match_the_best_peer_with_half_the_moves(name):
    file = public_data("repetita", f"{name}.graph")
    network = load_topology(file)
    result = plan(network, load_demands(file.with_suffix(".demands"), network), ecmp=True)
    verdict = Instance(file).judge(result.to_dict()["flows"])
    assert math.isclose(verdict.peak, result.max_utilization)
    assert 0.97 * verdict.peak <= result.lower_bound <= verdict.peak <= min(PEERS[name])[0] + 0.002
    assert verdict.moved <= PEERS[name].srte_ls[1] / 2

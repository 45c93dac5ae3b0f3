import random

import numpy as np
import pytest

from sidestep import FlowRequest, load_topology
from sidestep.algorithms.irte.iaco import Iaco
from tests.networks import all_paths, network_of
from tests.scenarios import engine_with, path_of

REQUEST = FlowRequest("S", "T", 5)


def test_attraction_follows_equations_26_and_27():
    one, other = Iaco(alpha=2, beta=3).attraction(np.array([3.0, 1.0]), np.array([0.4, 0.1]))
    assert one / other == pytest.approx(3**2 * (1 / 0.4) ** 3 / (1 / 0.1) ** 3)


def test_a_path_is_judged_by_its_bottleneck_and_not_by_its_sum_or_the_networks_peak():
    network = network_of("S-T S-a a-b b-T T-x x-y y-z")
    loads = {"S-T": 40, "S-a-b-T": 30, "x-y": 90}
    assert path_of(engine_with(network, "iaco", loads).admit(REQUEST)) == "S-a-b-T"
    assert path_of(engine_with(network, "lba-dr", loads).admit(REQUEST)) == "S-T"


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({"zeta": 0.5}, "S-T"),
        ({"zeta": 0.51}, "S-a-T"),
        ({"zeta": 1, "xi": 1}, "S-T"),
        ({"zeta": 1, "xi": 1.1}, "S-a-T"),
    ],
)
def test_a_path_that_definition_1_calls_an_overload_gives_way_to_the_shortest(settings, path):
    # The detour's Drn is 2: half of the 4 nodes, and once the shortest path's 2 nodes.
    engine = engine_with(network_of("S-T S-a a-T T-x"), "iaco", {"S-T": 50}, **settings)
    assert path_of(engine.admit(REQUEST)) == path


def found_the_best(**settings):
    """How many of 30 searches on a loaded network reach the bottleneck that brute force does."""
    network, hits = load_topology("abilene"), 0
    for seed in range(30):
        draw = random.Random(seed)
        engine = engine_with(network, "iaco", {}, 11, seed, delta=11, zeta=1, xi=9, **settings)
        load = {link.id: draw.uniform(0, 90) for link in network.links}
        engine.measure(load, {})
        ends = draw.sample(list(network.node_index), 2)
        best = min(max(load[link.id] for link in path) for path in all_paths(network, *ends))
        hits += best == max(load[x] for x in engine.admit(FlowRequest(*ends, 5)).routes[0].links)
    return hits


def test_a_colony_nearly_always_finds_the_lowest_bottleneck_and_one_blind_ant_does_not():
    assert found_the_best(ants=1, iterations=1, beta=0) < 26 <= found_the_best()

import numpy as np
import pytest

from sidestep.segments.encoding import encode
from sidestep.segments.search import DelayBound, cheapest_path, minimax_path
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.simple_paths import simple_paths
from tests.networks import all_paths, fewest_segments, random_network


def instance(seed):
    """Whole-number costs give ties; some links are free and some are closed."""
    network = random_network(seed)
    paths = ShortestPaths(network)
    cost = np.random.default_rng(seed).choice([0, 1, 1, 2, 5, 9, np.inf], len(network.links))
    ways = [
        (paths.positions(link.id for link in path), fewest_segments(network, path))
        for path in all_paths(network, network.nodes[0].name, network.nodes[-1].name)
    ]
    return paths, cost, [(links, count) for links, count in ways if cost[links].sum() < np.inf]


@pytest.mark.parametrize("seed", range(60))
def test_the_cheapest_path_agrees_with_brute_force_and_ties_go_to_fewer_segments(seed):
    paths, cost, ways = instance(seed)
    for limit in (1, 2, 3, 9):
        for most_ms in (np.inf, 20, 14, 9):
            allowed = [
                (cost[links].sum(), count)
                for links, count in ways
                if count <= limit and paths.delay[links].sum() <= most_ms
            ]
            bound = DelayBound(paths.delay, most_ms)
            links = cheapest_path(paths, 0, paths.size - 1, cost, limit, bound)
            found = links and (cost[links].sum(), len(encode(paths, links)))
            assert found == min(allowed, default=None)
            assert links is None or paths.delay[links].sum() <= most_ms


@pytest.mark.parametrize("seed", range(30))
def test_the_minimax_path_agrees_with_brute_force(seed):
    paths, cost, ways = instance(seed)
    links = minimax_path(paths, 0, paths.size - 1, cost, 2)
    expected = min((cost[way].max() for way, count in ways if count <= 2), default=None)
    assert (links and cost[links].max()) == expected


@pytest.mark.parametrize("seed", range(15))
def test_simple_paths_lists_every_path_lightest_first_each_time_it_is_asked(seed):
    network = random_network(seed)
    paths = ShortestPaths(network)
    expected = all_paths(network, network.nodes[0].name, network.nodes[2].name)
    next(simple_paths(paths, 0, 2))
    found = list(simple_paths(paths, 0, 2))
    assert sorted(found) == sorted(tuple(paths.positions(x.id for x in way)) for way in expected)
    weights = [paths.weight[list(links)].sum() for links in found]
    assert weights == sorted(weights)

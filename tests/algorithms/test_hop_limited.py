import random

import networkx as nx

from sidestep import FlowRequest, Network
from sidestep.algorithms.hop_limited import hop_limited_paths
from sidestep.algorithms.view import idle_view
from tests.networks import random_network
from tests.routings import allowed_paths
from tests.scenarios import random_request


def test_the_search_finds_exactly_the_paths_that_brute_force_allows():
    for seed in range(120):
        network, draw = random_network(seed), random.Random(seed)
        request, view, hops = random_request(network, draw), idle_view(network), draw.randint(1, 5)
        found = [
            tuple(network.links[link] for link in path)
            for path in hop_limited_paths(view, request, view.permitted(request), hops)
        ]
        expected = [path for path in allowed_paths(network, request) if len(path) <= hops]
        assert set(found) == set(expected)
        assert [len(path) for path in found] == sorted(map(len, expected))


def test_the_search_ends_on_a_mesh_where_countless_paths_all_miss_the_delay_bound():
    grid = nx.grid_2d_graph(12, 12)
    nx.set_edge_attributes(grid, 1, "delay_ms")
    view = idle_view(Network.from_networkx(grid))
    request = FlowRequest("(0, 0)", "(11, 11)", 1, max_segments=64, max_delay_ms=21.5)
    assert not list(hop_limited_paths(view, request, view.permitted(request), 30))

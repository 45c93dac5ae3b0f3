import random
from itertools import pairwise

import networkx as nx
import pytest

from sidestep import FlowRequest, Network
from sidestep.algorithms.trails import Trails
from tests.networks import fewest_segments, random_network, shortest_path
from tests.routings import allowed_paths
from tests.scenarios import engine_with, random_request


def diversions(network, path):
    steps = {
        (x.source, x.destination)
        for x in shortest_path(network, path[0].source, path[-1].destination)
    }
    return sum((link.source, link.destination) not in steps for link in path)


@pytest.mark.parametrize("most_drn", [0, 2, 9])
def test_trails_are_exactly_the_allowed_paths_lightest_first(most_drn):
    listed = 0
    for seed in range(120):
        network = random_network(seed)
        request, view = (
            random_request(network, random.Random(seed)),
            engine_with(network, "shortest").view(),
        )
        trails = Trails(view, request, view.permitted(request), most_drn)
        found = trails.lightest(1000)
        paths = [tuple(network.links[link] for link in trail.links) for trail in found]
        wanted = [p for p in allowed_paths(network, request) if diversions(network, p) <= most_drn]
        assert trails.exhausted
        assert (len(paths), set(paths)) == (len(wanted), set(wanted))
        assert all(one.weight <= other.weight for one, other in pairwise(found))
        assert [trail.segments for trail in found] == [fewest_segments(network, p) for p in paths]
        assert [trail.drn for trail in found] == [diversions(network, p) for p in paths]
        listed += len(found)
    assert listed > 60


def test_among_millions_of_equal_paths_the_default_one_comes_first():
    network = Network.from_networkx(nx.grid_2d_graph(14, 14))
    view = engine_with(network, "shortest").view()
    request = FlowRequest("(0, 0)", "(13, 13)", 1, max_segments=64)
    trails = Trails(view, request, view.permitted(request))
    found = trails.lightest(20)
    assert [len(trail.links) for trail in found] == [26] * 20
    assert found[0].segments == 1
    assert not trails.exhausted

import random

import networkx as nx
import pytest

from sidestep import FlowRequest, Network, plan
from tests.algorithms.symmetric.oracles import shares_of
from tests.networks import network_of, random_network
from tests.routings import allowed_paths
from tests.scenarios import engine_with, path_of, random_request

FAN = network_of("S-A A-B B-D A-C C-D A-E E-F F-D")


@pytest.mark.parametrize("seed", range(30))
def test_round_robin_splits_evenly_over_the_allowed_paths_of_fewest_hops(seed):
    network = random_network(seed)
    request = random_request(network, random.Random(seed))
    paths = allowed_paths(network, request)
    fewest = [path for path in paths if len(path) == min(map(len, paths))]
    (flow,) = plan(network, [request], "round-robin").flows
    assert {route.links: route.share for route in flow.routes} == {
        tuple(link.id for link in path): 1 / len(fewest) for path in fewest
    }


def test_round_robin_ignores_load():
    flow = engine_with(FAN, "round-robin", {"A-B": 80}).admit(FlowRequest("S", "D", 10))
    assert shares_of(flow) == {"S-A-B-D": 0.5, "S-A-C-D": 0.5}


def test_round_robin_thins_too_many_paths_without_favouring_a_first_hop():
    grid = Network.from_networkx(nx.grid_2d_graph(5, 5))
    (flow,) = plan(grid, [FlowRequest("(0, 0)", "(4, 4)", 1)], "round-robin", max_segments=9).flows
    assert len({route.links for route in flow.routes}) == 32  # Of 70.
    assert sum(route.share for route in flow.routes if route.path[1] == "(0, 1)") == 0.5


def test_rbps_takes_the_idler_equal_path_but_never_a_longer_one():
    engine = engine_with(FAN, "rbps", {"A-B": 80, "C-D": 70})
    assert path_of(engine.admit(FlowRequest("S", "D", 15))) == "S-A-C-D"
    assert path_of(engine.admit(FlowRequest("S", "D", 15))) == "S-A-B-D"


def test_rbps_looks_past_a_bottleneck_that_all_paths_share():
    engine = engine_with(FAN, "rbps", {"S-A": 80, "A-B": 10})
    assert path_of(engine.admit(FlowRequest("S", "D", 5))) == "S-A-C-D"


def test_rbps_counts_the_way_back_of_a_two_way_flow():
    engine = engine_with(FAN, "rbps", {"D-B": 50})
    assert path_of(engine.decide(FlowRequest("S", "D", 5))) == "S-A-B-D"
    assert path_of(engine.decide(FlowRequest("S", "D", 5, symmetric=True))) == "S-A-C-D"

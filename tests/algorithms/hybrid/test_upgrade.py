from itertools import islice

import networkx as nx
import pytest

from sidestep import FlowRequest
from sidestep.algorithms.hybrid.upgrade import greedy_upgrades, random_upgrades, with_domain
from tests.algorithms.hybrid.oracles import exhaustive_utility
from tests.networks import network_of, random_network


def test_the_node_that_opens_a_second_path_goes_before_a_busier_one():
    network = network_of("A-B B-D A-C C-D", capacity_mbps=10)
    requests = [FlowRequest("A", "D", 10)] * 2
    order = list(greedy_upgrades(network, (), requests))
    assert order[:2] == ["A", "C"]


@pytest.mark.parametrize("seed", range(6))
def test_each_upgrade_gains_what_the_best_neighbour_would_by_brute_force(seed):
    network = random_network(seed, most_nodes=6)
    names, graph = list(network.node_index), network.to_networkx()
    requests = [FlowRequest(names[at], names[-1], 60, utility_weight=at + 1) for at in (0, 1)]
    domain = {names[0]}
    for chosen in islice(greedy_upgrades(network, domain, requests), 3):
        worth = {
            name: exhaustive_utility(with_domain(network, domain | {name}), requests)
            for name in nx.node_boundary(graph, domain)
        }
        assert worth[chosen] == pytest.approx(max(worth.values()), rel=1e-3)
        domain.add(chosen)


def test_a_random_domain_stays_connected_until_its_island_is_full():
    network = network_of("A-B B-C C-D D-E X-Y")
    orders = {"".join(random_upgrades(network, "C", seed)) for seed in range(60)}
    assert {order[:4] for order in orders} == {"BADE", "BDAE", "BDEA", "DBAE", "DBEA", "DEBA"}
    assert {order[4:] for order in orders} == {"XY", "YX"}

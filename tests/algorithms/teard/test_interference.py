import random
from collections import Counter
from itertools import permutations

import networkx as nx
import pytest

from sidestep.algorithms.teard.interference import times_critical
from tests.networks import random_network
from tests.scenarios import engine_with


def maximum_flow(network, room, pair):
    between = Counter()
    for link in network.links:
        between[link.source, link.destination] += room[link.id]
    graph = nx.DiGraph((*ends, {"capacity": amount}) for ends, amount in between.items())
    return nx.maximum_flow_value(graph, *pair)


@pytest.mark.parametrize("seed", range(12))
def test_a_link_is_critical_if_losing_bandwidth_lowers_a_pairs_maximum_flow(seed):
    network, draw = random_network(seed), random.Random(seed)
    load = {link.id: draw.choice([0, 0, 5, 10]) for link in network.links}
    room = {link.id: link.capacity_mbps - load[link.id] for link in network.links}
    pairs = draw.sample(list(permutations(network.node_index, 2)), 4)
    wanted = [
        sum(
            maximum_flow(network, room | {link: max(free - 1, 0)}, pair)
            < maximum_flow(network, room, pair)
            for pair in pairs
        )
        for link, free in room.items()
    ]
    engine = engine_with(network, "mira")
    engine.measure(load, {})
    assert times_critical(engine.view(), pairs).tolist() == wanted

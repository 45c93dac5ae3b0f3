from collections import Counter

import networkx as nx
import pytest

from sidestep import Network
from sidestep.algorithms.teard.path_counts import SAMPLE, count_paths
from tests.networks import all_paths, random_network
from tests.scenarios import engine_with


@pytest.mark.parametrize("seed", range(20))
def test_counts_are_those_of_brute_force(seed):
    network = random_network(seed)
    paths = list(all_paths(network, "n0", "n2"))
    counts = count_paths(engine_with(network, "teard").view(), ("n0", "n2"))
    crossings = {network.links[at]: n for at, n in zip(counts.links, counts.crossings, strict=True)}
    assert (counts.paths, crossings) == (len(paths), Counter(x for path in paths for x in path))


def test_on_a_dense_network_the_lightest_paths_stand_for_all():
    network = Network.from_networkx(nx.complete_graph(30))
    counts = count_paths(engine_with(network, "teard").view(), ("0", "1"))
    assert counts.paths == SAMPLE
    # One path of one hop, 28 of two, and three hops for the rest.
    assert counts.crossings.sum() == 1 + 28 * 2 + (SAMPLE - 29) * 3

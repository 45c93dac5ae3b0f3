from dataclasses import replace

import networkx as nx
import pytest

from sidestep.segments.repair import bypasses
from tests.networks import all_paths, random_network


@pytest.mark.parametrize("seed", range(30))
def test_each_bypass_is_as_light_as_brute_force_finds_among_sr_nodes(seed):
    network = random_network(seed)
    legacy = network.nodes[-1].name if seed % 2 else None
    nodes = [replace(node, ip_only=node.name == legacy) for node in network.nodes]
    found = bypasses(replace(network, nodes=nodes))
    for link in network.links:
        ways = [
            list(way)
            for way in all_paths(network, link.source, link.destination)
            if link not in way and all(legacy not in (x.source, x.destination) for x in way)
        ]
        least = min((sum(x.weight for x in way) for way in ways), default=None)
        lightest = [way for way in ways if sum(x.weight for x in way) == least]
        assert found.get(link.id) in (lightest or [None])


@pytest.mark.parametrize("seed", range(30))
def test_ties_fall_as_in_the_bidirectional_search_of_networkx(seed):
    network = random_network(seed, most_nodes=12)
    graph = network.to_networkx()
    for failed, way in bypasses(network).items():

        def weight(_here, _there, links, failed=failed):
            return min((x["weight"] for name, x in links.items() if name != failed), default=None)

        link = network.link(failed)
        _, nodes = nx.bidirectional_dijkstra(graph, link.source, link.destination, weight)
        assert [x.destination for x in way] == nodes[1:]

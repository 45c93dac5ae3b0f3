import networkx as nx
import numpy as np
import pytest

from sidestep import InputError, Link, Network, Node
from sidestep.model.network import LinkIds
from tests.networks import random_network

NODES = Node("A"), Node("B")


def test_ports_pair_the_directions_of_parallel_cables():
    links = (
        Link("a", "A", "B", source_port=1, destination_port=5),
        Link("b", "A", "B", source_port=2, destination_port=6),
        Link("c", "B", "A", source_port=6, destination_port=2),
    )
    assert Network(NODES, links).opposite == {"b": "c", "c": "b"}


def test_link_ids_stay_distinct_when_names_have_hyphens():
    ids = LinkIds()
    assert [ids.new("A-B", "C"), ids.new("A", "B-C")] == ["A-B-C", "A-B-C~2"]


def test_a_network_survives_networkx():
    network = random_network(3)
    back = Network.from_networkx(network.to_networkx())
    assert (back.nodes, set(back.links)) == (network.nodes, set(network.links))


def test_a_link_needs_known_ends_and_its_own_id():
    with pytest.raises(InputError, match='no node "C"'):
        Network(NODES, (Link("x", "A", "C"),))
    with pytest.raises(InputError, match='2 links are called "x"'):
        Network(NODES, (Link("x", "A", "B"), Link("x", "B", "A")))


def test_networkx_keeps_which_links_are_a_cable():
    ways = [("sat", "A", "B", None), ("up", "A", "B", "x"), ("down", "B", "A", "x")]
    network = Network(NODES, tuple(Link(*way, cable_id=cable) for *way, cable in ways))
    assert Network.from_networkx(network.to_networkx()).opposite == {"up": "down", "down": "up"}


def test_a_graphs_usual_attributes_are_read_and_the_rest_is_noted():
    graph = nx.Graph()
    graph.add_edge(0, 1, capacity=np.int64(10), delay=5)
    graph.add_edge(1, 2, bandwidth="1G")
    graph.add_edge(2, 3, rtt=8)
    network = Network.from_networkx(graph)
    read = [(x.source, x.capacity_mbps, x.delay_ms) for x in network.links[::2]]
    assert read == [("0", 10, 5), ("1", 1000, 0), ("2", 100, 0)]
    assert network.notes == (
        'Ignored "rtt": not used in a link.',
        "No capacity for 1 of 3 edges; assumed 100 Mb/s.",
    )

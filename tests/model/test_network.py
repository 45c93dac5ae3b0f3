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

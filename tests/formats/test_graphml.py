from collections import Counter

import networkx as nx
import pytest

from sidestep import load_topology
from tests.formats.samples import GRAPHML
from tests.networks import public_data, random_network


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_labels_defaults_and_one_way_edges_are_read(topology, encoding):
    network = topology(GRAPHML.replace("utf-8", encoding).encode(encoding))
    assert [(link.id, link.capacity_mbps) for link in network.links] == [
        ("Genève-n1", 2.5),
        ("n1-Genève", 2.5),
        ("n1-Genève~2", 40),
    ]


def test_a_network_survives_networkx_graphml(topology):
    network = random_network(1)
    graph = nx.MultiDiGraph(network.to_networkx().edges(data=True))
    assert set(topology("\n".join(nx.generate_graphml(graph))).links) == set(network.links)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "x">]><graphml>&a;</graphml>', "line 1: XML entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "input">]><graphml>&a;</graphml>', "line 1: XML entities"),
        ("<graphml>" + "<a>" * 50, "line 1: nested more than 32 levels"),
        ("\n<graphml>\n<graph></graphml>", "line 3: not valid XML: mismatched tag"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: hyperedges"),
        ('<?xml version="1.0"?><svg/>', "is neither GraphML nor SNDlib XML"),
    ],
)
def test_xml_that_cannot_be_read_is_refused_with_its_cause(topology, refusal, text, message):
    assert refusal(topology, text).startswith(message)


def test_the_zoo_s_graphml_agrees_with_its_gml():
    def cables(network):
        return Counter(
            (x.source, x.destination, x.capacity_mbps, x.delay_ms) for x in network.links
        )

    paths = list(public_data("zoo", "graphml").glob("*.graphml"))
    assert paths
    for path in paths:
        network, twin = map(load_topology, (path, public_data("zoo", "gml", f"{path.stem}.gml")))
        assert (network.nodes, cables(network)) == (twin.nodes, cables(twin))

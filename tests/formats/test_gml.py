import csv

import networkx as nx
import pytest

from sidestep import load_topology
from tests.formats.samples import GML
from tests.networks import public_data


def test_repeated_labels_get_distinct_names(topology):
    network = topology(GML)
    assert list(network.node_index) == ["Port", "Port~3", "Café [R&D]", "Port~2"]
    assert 'Renamed 1 node whose label was taken: "Port~3".' in network.notes


def test_parallel_edges_stay_apart_and_loops_are_dropped(topology):
    network = topology(GML)
    assert [link.capacity_mbps for link in network.links] == [10_000] * 2 + [100] * 4
    assert network.links[0].delay_ms == pytest.approx(111.195 / 200, rel=1e-4)
    assert any(note.startswith("Dropped 1 link") for note in network.notes)


def test_a_directed_graph_from_networkx_is_not_doubled(topology):
    text = "\n".join(nx.generate_gml(nx.DiGraph([("ü", "B", {"bandwidth": 5})])))
    assert [(link.id, link.capacity_mbps) for link in topology(text).links] == [("ü-B", 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [\nnode [ id 0\n", "line 2: not valid GML: this [ is never closed"),
        ('graph [\nnode [ label "A ]\n]', "line 2: not valid GML: expected a key"),
        ("graph [ node [ id 0 ]\nedge [ source 0 target 9 ] ]", 'line 2: no node "9"'),
        ("graph [ " + "a [ " * 50, "line 1: nested more than 32 levels"),
    ],
)
def test_broken_gml_is_refused_with_its_line(topology, refusal, text, message):
    assert refusal(topology, text).startswith(message)


def test_the_whole_topology_zoo_loads_with_its_counts():
    rows = public_data("zoo", "expected.tsv").read_text().splitlines()
    expected = list(csv.DictReader(rows, delimiter="\t"))
    assert len(expected) == 276
    for row in expected:
        path = public_data("zoo", "gml", f"{row['name']}.gml")
        network = load_topology(path, capacity_mbps=0.123)
        graph = network.to_networkx()
        loops = 2 if row["name"] == "Interoute" else 0
        assert {
            "name": network.name,
            "nodes": str(len(network.nodes)),
            "edges": str(len(network.links) // 2 + loops),
            "distinct_pairs": str(nx.Graph(graph).number_of_edges()),
            "components": str(nx.number_strongly_connected_components(graph)),
            "links_with_LinkSpeedRaw": str(
                sum(x.capacity_mbps != 0.123 for x in network.links) // 2
            ),
        } == row

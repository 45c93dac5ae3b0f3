import pytest

from sidestep import FlowRequest, Link, load_demands, load_topology
from tests.formats.samples import REPETITA_DEMANDS, REPETITA_GRAPH
from tests.networks import public_data


def test_edges_are_directed_keep_their_labels_and_name_nodes_by_position(topology):
    assert topology(REPETITA_GRAPH).links == (
        Link("edge_0", "1", "0", 2400, 1.5, 10),
        Link("edge_1", "0", "1", 1, 1.5, 20),
        Link("edge_2", "1", "0", 0.009, 0.25, 10),
    )


def test_without_coordinates_delays_are_milliseconds(topology):
    network = topology(REPETITA_GRAPH.replace("4.0 52.0", "0 0").replace("5.0 53.0", "0 0"))
    assert network.links[2].delay_ms == 250
    assert network.nodes[0].latitude is None
    assert "delays in ms" in network.notes[0]


def test_demands_name_nodes_by_position_and_may_stay_at_one(topology, demands):
    assert demands(REPETITA_DEMANDS, topology(REPETITA_GRAPH)) == [
        FlowRequest("1", "0", 5.029, "demand_0"),
        FlowRequest("0", "0", 0.009, "demand_1"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DEMANDS 2", "DEMANDS 3", "line 1: announces 3 demands, but 2 follow"),
        ("1 1 9", "1 2 9", "line 4: no node at position 2; the network has 2 nodes"),
        ("1 1 9", "1 1", "line 4: expected 4 values: label src dest bw"),
        ("5029", "many", 'line 3: "many" is not a number of kb/s'),
        ("5029", "nan", "line 3: rate_mbps must be a finite number"),
        ("demand_1", "demand_0", 'line 4: id "demand_0" is used twice'),
    ],
)
def test_bad_demands_are_refused_with_their_line(topology, demands, refusal, old, new, message):
    network = topology(REPETITA_GRAPH)
    assert refusal(demands, REPETITA_DEMANDS.replace(old, new), network).startswith(message)


def test_swapped_files_are_named(topology, demands, refusal):
    assert "no NODES section" in refusal(topology, REPETITA_DEMANDS)
    assert "no DEMANDS section" in refusal(demands, REPETITA_GRAPH)


def test_the_published_instances_load_with_a_demand_for_every_pair():
    paths = list(public_data("repetita").glob("*.graph"))
    assert paths
    for path in paths:
        network = load_topology(path)
        requests = load_demands(path.with_suffix(".demands"), network)
        pairs = {(x.source, x.destination) for x in requests if x.source != x.destination}
        assert len(pairs) == len(network.nodes) * (len(network.nodes) - 1)

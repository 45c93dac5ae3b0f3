"""What files say of routers and their policies."""

import json

import networkx as nx
import pytest
import yaml

from sidestep import FlowRequest, Link, Network, Node, load_topology
from sidestep.formats.topology import save_topology

OSLO = {"router_id": "192.0.2.1", "node_sid": 16001, "msd": 8}
CABLE = {
    "adjacency_sid": 16,
    "destination_adjacency_sid": 1048575,
    "address": "10.0.0.1/30",
    "destination_address": "10.0.0.2",
}
NETWORK = Network(
    (Node("Oslo", **OSLO), Node("Bern")),
    (
        Link("Oslo-Bern", "Oslo", "Bern", adjacency_sid=16, address="10.0.0.1"),
        Link("Bern-Oslo", "Bern", "Oslo", adjacency_sid=1048575, address="10.0.0.2"),
    ),
)


def texts():
    links = [{"source": "Oslo", "destination": "Bern", **CABLE}]
    document = {"nodes": [{"name": "Oslo", **OSLO}, "Bern"], "links": links}
    graph = nx.Graph()
    graph.add_node("Oslo", **OSLO)
    graph.add_edge("Oslo", "Bern", **CABLE)
    return {
        "json": json.dumps(document),
        "yaml": yaml.safe_dump(document),
        "gml": "\n".join(nx.generate_gml(graph)),
        "graphml": "\n".join(nx.generate_graphml(graph)),
    }


@pytest.mark.parametrize("kind", texts())
def test_each_direction_of_a_cable_has_its_own_sid_and_address(topology, kind):
    assert topology(texts()[kind]) == NETWORK


def test_one_adjacency_sid_serves_both_ways_but_one_address_does_not(topology):
    links = topology("From,To,Adj-SID,Local address\nA,B,15000.0,10.0.0.1").links
    assert [(x.adjacency_sid, x.address) for x in links] == [(15000, "10.0.0.1"), (15000, None)]


@pytest.mark.parametrize("label", ["1,048,575", "1.048.575", "1 048 575", "1'048'575"])
def test_a_label_may_have_its_thousands_marked(topology, label):
    assert topology(f"from;to;adj-sid\nA;B;{label}").links[0].adjacency_sid == 1048575


def test_routers_survive_saving_and_networkx(tmp_path):
    save_topology(NETWORK, tmp_path / "saved.json")
    assert load_topology(tmp_path / "saved.json") == NETWORK
    assert Network.from_networkx(NETWORK.to_networkx()) == NETWORK


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nodes: [{name: A, node_sid: 15}]", "index 1 is usually 16001"),
        ("links: [{from: A, to: B, adjacency_sid: 1048576}]", "not a label from 16 to 1048575"),
        ("nodes: [{name: A, msd: 0}]", "1 to 255 labels"),
        ("nodes: [{name: A, router_id: 1}]", "not an IP address"),
        ("nodes: [{name: A, node_sid: 16}, {name: B, node_sid: 16}]", 'SID "16" is used twice'),
        ("nodes: [{name: A, router_id: 1.1.1.1}, {name: B, router_id: 1.1.1.1/32}]", "twice"),
        ("from,to,adjacency_sid\nA,B,15000\nB,C,15000", "destination_adjacency_sid"),
    ],
)
def test_what_no_router_could_have_is_refused(topology, refusal, text, cause):
    assert cause in refusal(topology, text)


@pytest.mark.parametrize("heading", ["color", "Colour"])
def test_a_demand_has_a_colour_in_either_spelling(demands, refusal, heading):
    assert demands(f"src,dst,rate,{heading}\nA,B,1,7") == [FlowRequest("A", "B", 1, color=7)]
    assert "a number such as 100" in refusal(demands, f"src,dst,rate,{heading}\nA,B,1,red")


def test_a_file_cannot_give_segments(demands, caplog):
    (request,) = demands("- {source: A, destination: B, rate: 1, segments: [{node: B}]}")
    assert request.segments == ()
    assert 'Ignored "segments"' in caplog.text

import json
from dataclasses import replace

import networkx as nx
import pytest
import yaml

from sidestep import FlowRequest, Host, Link, Network, Node
from sidestep.model.documents import network_document
from tests.networks import random_network

EVERY_FIELD = Network(
    (Node("NO", 59.9, 10.7, dpid=2**64 - 1), Node("010", ip_only=True), Node("null", dpid=0)),
    (
        Link("up", "NO", "010", 1.125, 0.1 + 0.2, 2.5, source_port=2, destination_port=3),
        Link("down", "010", "NO", 1e12, 1e-7, source_port=3, destination_port=2),
        Link("one way", "NO", "null"),
    ),
    (Host("h1", "10.0.0.1", "NO", "00:00:00:00:00:10", 1, can_divert=False),),
    name="every field",
    notes=("Assumed something.",),
)


@pytest.mark.parametrize("dump", [json.dumps, yaml.safe_dump])
def test_our_own_output_reads_back_exactly(topology, dump):
    for network in (EVERY_FIELD, *map(random_network, range(10))):
        document = network_document(network)
        assert network_document(topology(dump(document))) == document


def test_a_network_of_one_way_links_is_not_doubled_on_the_way_back(topology):
    network = replace(EVERY_FIELD, links=EVERY_FIELD.links[2:])
    assert topology(json.dumps(network_document(network))) == network


def test_yaml_names_stay_as_written(topology):
    network = topology("links:\n- [NO, 010]\n- [1e3, 1.10]\n- [on, 2024-01-01]")
    assert list(network.node_index) == ["NO", "010", "1e3", "1.10", "on", "2024-01-01"]


@pytest.mark.parametrize("text", ["31", "0x1F", "000000000000001f", "00:00:00:00:00:00:00:1f"])
def test_a_dpid_may_be_written_as_switches_print_it(topology, text):
    assert topology(f"nodes:\n- name: A\n  dpid: {text}").nodes[0].dpid == 31


def test_yaml_entries_share_values_through_anchors(topology):
    network = topology("links:\n- &a {src: A, dst: B, bw: 5, delay: 2}\n- {<<: *a, dst: C, bw: 6}")
    assert network.link("A-C") == Link("A-C", "A", "C", 6, 2)


@pytest.mark.parametrize("key", ["links", "edges"])
def test_networkx_node_link_data_keeps_parallel_edges_and_direction(topology, key):
    graph = nx.MultiGraph([(0, 1, {"capacity": 5, "colour": "red"}), (1, 0, {"capacity": 6})])
    network = topology(json.dumps(nx.node_link_data(graph, edges=key)))
    assert [link.capacity_mbps for link in network.links] == [5, 5, 6, 6]
    ring = nx.node_link_data(nx.cycle_graph(3, nx.DiGraph), edges=key)
    assert [link.id for link in topology(json.dumps(ring)).links] == ["0-1", "1-2", "2-0"]


def test_networkx_grid_nodes_get_names(topology):
    grid = nx.node_link_data(nx.grid_2d_graph(1, 2), edges="edges")
    assert topology(json.dumps(grid)).links[0].id == "0_0-0_1"


def test_aliases_cannot_multiply_a_small_file(topology, refusal):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    assert "aliases stand for" in refusal(topology, "\n".join(["a0: &a0 x", *levels, "links: []"]))
    long_text = f"a: &a {'x' * 100_000}\nnotes: [[{'*a, ' * 1000}]]\nnodes: [A]"
    assert "aliases stand for" in refusal(topology, long_text)


@pytest.mark.parametrize(
    "text",
    [
        '{"links": ' + "[" * 100_000,
        "links: " + "[" * 50 + "]" * 50,
        "links: []\na0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)),
    ],
    ids=["json", "yaml", "aliases"],
)
def test_deep_nesting_is_refused(topology, refusal, text):
    assert "32 levels" in refusal(topology, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '{"links": [\n{"src": "{[", "dst": "B"},\n{"src": "A"}]}',
            "line 3: this link has no dest",
        ),
        ('{"links": [\n{"src": "A" "dst": "B"}]}', "line 2: not valid JSON at column 13"),
        ('{"links": [],\n"links": []}', 'line 1: "links" is given twice'),
        ('{"links": [{"src": "A", "dst": "B", "bw": true}]}', 'line 1: bw: "True" is not a rate'),
        ('{"links": [{"src": "A", "dst": "B", "bw": ' + "9" * 5000 + "}]}", "line 1: bw:"),
        ('{"links": [{"src": "\\ud800", "dst": "B"}]}', "line 1: src:"),
        ('{"flows": []}', 'is not a topology: it has no "links"'),
        ("links:\n- {src: A, dst: B, bw: 1,5}", 'line 2: inside { } the comma before "5"'),
        ("links:\n- {src: A, dst: B, bw:5}", 'line 2: "bw:5" needs a space'),
        ("links:\n- src: A\n  src: B", 'line 3: "src" is given twice'),
        ("links:\n- src: [A]\n  dst: B", "line 2: src: takes one value"),
        ("links:\n- A-B", "link number 1 must be written like {source: ..., destination: ...}"),
        ("links: &a [*a]", "line 1: *a refers to no finished anchor"),
        ("links: [[A, B]]\n---\nlinks: []", "line 3: a second YAML document"),
        ("links:\n\t- [A, B]", "line 2: not valid YAML"),
    ],
    ids=lambda text: text[:40],
)
def test_a_malformed_document_is_refused_with_its_cause(topology, refusal, text, message):
    assert refusal(topology, text).startswith(message)


def test_whole_float_ids_lose_their_point_and_b_per_s_is_noticed(topology, demands):
    links = [{"source": 0.0, "target": 1.0, "capacity": 1e10}]
    nodes = [{"id": 0.0}, {"id": 1.0}]
    network = topology(json.dumps({"multigraph": False, "nodes": nodes, "links": links}))
    assert list(network.node_index) == ["0", "1"]
    assert "10,000,000,000 was taken as Mb/s" in network.warnings[0]
    assert demands("source,destination,rate\n0.0,1.0,5\n", network) == [FlowRequest("0", "1", 5)]

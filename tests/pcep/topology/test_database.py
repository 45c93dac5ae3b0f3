"""Names, ids and states over time, and what a file adds."""

import json

import pytest

from sidestep import InputError, Link, Network, Node, Segment
from sidestep.pcep.topology.database import LinkStateDatabase
from tests.frr_ted import Ted

FILE = """
nodes:
  - {name: A, router_id: 192.0.2.1, node_sid: 16001}
  - {name: B, router_id: 192.0.2.2, node_sid: 17002}
  - {name: C, router_id: 192.0.2.3}
links:
  - {source: A, destination: B, adjacency_sid: 15000, destination_address: 10.0.0.2}
  - [B, C]
"""


def without(ted, *edges):
    for edge in edges:
        del ted.edges[edge]
    return ted


def addresses(database):
    return {link.id: link.address for link in database.topology().network.links}


def test_only_a_change_counts_as_one(learnt):
    ted = Ted("1-2 2-3")
    database = learnt(ted)
    ted.edges = dict(reversed(ted.edges.items()))
    ted.vertices[1]["status"] = "Update"
    assert not database.learn(ted.text)
    ted.edges[0, 1]["metric"] = 20
    assert database.learn(ted.text)
    assert database.topology().network.link("r1-r2").weight == 20


def test_a_router_that_is_cut_off_is_down_although_its_entry_lingers(learnt):
    database = learnt(Ted("1-2 2-3"), without(Ted("1-2 2-3"), (1, 2)))
    topology = database.topology()
    assert (topology.nodes_up, topology.links_up) == ({"r1", "r2"}, {"r1-r2", "r2-r1"})
    assert database.warnings() == []
    assert database.learn(Ted("1-2 2-3").text)
    assert database.topology() == learnt(Ted("1-2 2-3")).topology()


def test_what_leaves_the_database_stays_in_the_network(learnt):
    topology = learnt(Ted("1-2 2-3"), Ted("1-2")).topology()
    assert topology.network == learnt(Ted("1-2 2-3")).topology().network
    assert topology.links_found - topology.links_up == {"r2-r3", "r3-r2"}


def test_parallel_cables_pair_by_address_and_keep_their_ids_over_a_restart(learnt):
    first_down = without(Ted("1-2 1-2"), (0, 1), (0, 2))
    first = learnt(first_down, Ted("1-2 1-2"))
    restarted = learnt()
    restarted.follow(json.loads(json.dumps(first.record())))
    assert restarted.topology() == first.topology()
    assert not restarted.learn(Ted("1-2 1-2").text)
    assert addresses(restarted) == {
        "r1-r2": "10.0.1.1", "r2-r1": "10.0.1.2", "r1-r2~2": "10.0.0.1", "r2-r1~2": "10.0.0.2",
    }  # fmt: skip
    assert restarted.topology().network.opposite["r1-r2~2"] == "r2-r1~2"


def test_a_name_outlasts_the_hostname_which_becomes_an_alias(learnt):
    renamed = Ted("1-2")
    renamed.vertices[1]["name"] = "oslo"
    topology = learnt(Ted("1-2"), renamed).topology()
    assert topology.nodes_up == {"r1", "r2"}
    assert topology.aliases == {"oslo": "r1", "192.0.2.1": "r1", "192.0.2.2": "r2"}


def test_routers_that_share_a_hostname_go_by_their_ids(learnt):
    ted = Ted("1-2 2-3")
    ted.vertices[1]["name"] = ted.vertices[2]["name"] = "debian"
    topology = learnt(ted).topology()
    assert topology.nodes_up == {"192.0.2.1", "192.0.2.2", "r3"}
    assert "debian" not in topology.aliases


def test_a_replaced_router_takes_the_place_of_its_lingering_entry(learnt):
    ted = Ted("1-2")
    ted.vertices[9] = ted.vertices[2] | {"vertex-id": 9}
    ted.loopbacks[2]["vertex-id"] = ted.edges[0, 1]["remote-vertex-id"] = 9
    ted.edges[0, 2]["local-vertex-id"] = 9
    assert learnt(Ted("1-2"), ted).topology() == learnt(Ted("1-2")).topology()


def test_a_file_adds_names_and_amounts_but_no_sids_or_metrics(learnt, file):
    declared = file("""
        nodes: [{name: Oslo, router_id: 192.0.2.1, node_sid: 99, lat: 60}, r2, Rome]
        links:
          - {id: sea, source: r2, destination: Oslo, address: 10.0.1.2, bw: 3, delay: 9, srlg: duct}
          - {id: land, source: Oslo, destination: r2, metric: 5}
          - {source: r2, destination: Rome, adjacency_sid: 99}
        directed: false
    """)
    ted = Ted("1-2 1-2 2-3")
    for cable in (0, 1):
        ted.set(cable, 1, max_link_bandwidth=1e6, delay=2000)
    database = learnt(ted, declared=declared)
    topology = database.topology()
    node, link = topology.network.node, topology.network.link
    assert node("Oslo") == Node("Oslo", 60, router_id="192.0.2.1", node_sid=16001, msd=8)
    sea, land = link("sea~back"), link("land")
    assert (sea.address, sea.capacity_mbps, sea.delay_ms) == ("10.0.1.1", 3, 9)
    assert (land.address, land.capacity_mbps, land.delay_ms, land.weight) == ("10.0.0.1", 8, 2, 10)
    assert sea.risks == ("duct",)
    assert topology.nodes_up == {"Oslo", "r2", "r3"}
    assert "r2-Rome" not in topology.links_found and link("r2-Rome").adjacency_sid is None
    assert topology.aliases["r1"] == "Oslo"
    assert "No router matches Rome" in database.warnings()[0]


def test_an_address_finds_its_router(learnt):
    ted = Ted("1-2")
    ted.subnets.append({"subnet-id": "2001:db8::2/128", "vertex-id": 2})
    database = learnt(ted)
    asked = ("192.0.2.1", "192.0.2.2/32", "10.0.0.2", "2001:DB8:0::2", "10.0.0.9", "r1")
    assert list(map(database.router_with, asked)) == ["r1", "r2", "r2", "r2", None, None]


def test_without_learning_the_file_is_the_topology(file, learnt):
    database = LinkStateDatabase(file(FILE), None, learns=False)
    database.follow(learnt(Ted("1-2")).record())
    topology = database.topology()
    assert topology.network.routed and topology.nodes_up == {"A", "B", "C"}
    assert topology.links_up == {"A-B", "B-A", "B-C", "C-B"}
    segments = (Segment(node="B"), Segment(link="B-A"))
    assert database.labels("C", segments) == (17002, 15000)
    assert database.segments("C", (17002, 15000)) == segments
    assert database.router_with("10.0.0.2") == topology.aliases["192.0.2.2"] == "B"
    nodes, links = database.warnings()
    assert "node_sid for C" in nodes and "adjacency_sid for B-C, C-B" in links


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (None, "give --ted"),
        (Node("B"), "no router_id for B"),
        (Node("B", router_id="192.0.2.1"), "A and B have the same router_id"),
        (Node("B", router_id="192.0.2.2", node_sid=16001), "same node_sid"),
        (Node("B", router_id="192.0.2.2", node_sid=2), "must be a label"),
        (Node("B", router_id="192.0.2.2", node_sid=15000), "adjacency SID of A-B"),
    ],
)
def test_a_file_that_cannot_be_the_topology_is_refused(second, cause):
    nodes = (Node("A", router_id="192.0.2.1", node_sid=16001), second)
    links = (Link("A-B", "A", "B", adjacency_sid=15000),)
    with pytest.raises(InputError, match=cause):
        LinkStateDatabase(Network(nodes, links) if second else Network((), ()), None, learns=False)

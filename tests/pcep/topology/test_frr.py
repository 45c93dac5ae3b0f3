"""Reading FRR's TE database. The oddities are those of FRR 8.4.4's real output."""

import copy
import json
import random

import pytest

from sidestep import InputError, Link, Node
from sidestep.pcep.topology import tags_of
from tests.frr_ted import Ted

# From ospfd, without the unreserved bandwidths. It knew neither edge's far vertex.
OSPF = """% Can't open configuration file /etc/frr/vtysh.conf due to 'No such file or directory'.
{"ted":{"name":"OSPF","key":1,"vertices":[
{"vertex-id":3221225985,"status":"Sync","origin":"OSPFv2","router-id":"192.0.2.1",
"vertex-type":"Standard","segment-routing":{"srgb-size":8000,"srgb-lower":40000,
"algorithms":[{"0":"SPF"}],"srlb-size":1000,"srlb-lower":14000,"msd":8}},
{"vertex-id":3221225986,"status":"Sync","origin":"OSPFv2","router-id":"192.0.2.2",
"vertex-type":"Standard","segment-routing":{"srgb-size":8000,"srgb-lower":30000,"msd":8}}],
"edges":[{"edge-id":167772161,"status":"Sync","origin":"OSPFv2","advertised-router":"192.0.2.1",
"local-vertex-id":3221225985,"metric":7,"edge-attributes":{"te-metric":99,"admin-group":2147483653,
"local-address":"10.0.0.1","remote-address":"10.0.0.2","max-link-bandwidth":176258176.0,
"max-resv-link-bandwidth":1000000.0,"delay":1500},"segment-routing":[
{"adj-sid":14001,"flags":"0x60","weight":0},{"adj-sid":14000,"flags":"0xe0","weight":0}]},
{"edge-id":167772162,"status":"Sync","origin":"OSPFv2","advertised-router":"192.0.2.2",
"local-vertex-id":3221225986,"metric":10,
"edge-attributes":{"local-address":"10.0.0.2","remote-address":"10.0.0.1"}}],
"subnets":[{"subnet-id":"192.0.2.2\\/32","status":"Sync","origin":"OSPFv2","vertex-id":3221225986,
"metric":0,"segment-routing":{"pref-sid":2,"algo":0,"flags":"0x0"}}]}}
Connection to r1 closed.
"""


def warned(database, words):
    return any(words in warning for warning in database.warnings())


def test_ospfs_database_is_read_from_between_other_lines(learnt):
    database = learnt()
    assert database.learn(OSPF)
    one, two = "192.0.2.1", "192.0.2.2"
    network = database.topology().network
    assert network.routed
    assert network.nodes == (
        Node(one, router_id=one, msd=8),
        Node(two, router_id=two, node_sid=30002, msd=8),
    )
    assert network.links[0] == Link(
        f"{one}-{two}", one, two, 8, 1.5, 7, cable_id=f"{one}-{two}",
        tags=("group0", "group2", "group31"), adjacency_sid=14001, address="10.0.0.1",
    )  # fmt: skip
    assert database.topology().guessed_capacities == [f"{two}-{one}"]
    assert database.segments(one, [14000]) == database.segments(one, [14001]) is not None
    assert warned(database, f"no node SID for {one}")
    assert warned(database, f"no adjacency SID for {two}-{one}")


def test_later_versions_have_edge_ids_as_text_and_extended_groups(learnt):
    ted = Ted("1-2")
    ted.edges[0, 1]["edge-id"] = "10.0.0.1"
    ted.set(0, 1, admin_group=1, extAdminGroup={"bitPositions": [0, 40]}, srlgs=[{"srlg": 7}])
    link = learnt(ted).topology().network.link("r1-r2")
    assert (link.tags, link.risks) == (("group0", "group40"), ("srlg7",))
    assert tags_of(0) == ()


@pytest.mark.parametrize(
    ("stated", "mbps"),
    [
        ({"max_resv_link_bandwidth": 1.25e6}, 10),
        ({"max_link_bandwidth": 1.25e6, "max_resv_link_bandwidth": 2.5e6}, 10),
        ({"max_link_bandwidth": 12499999744.0}, 100_000),
        ({"max_link_bandwidth": 0, "max_resv_link_bandwidth": 0}, 55),
        ({}, 55),
    ],
)
def test_capacity_is_the_lower_stated_bandwidth_and_else_the_flag(learnt, stated, mbps):
    ted = Ted("1-2")
    ted.set(0, 1, **stated)
    topology = learnt(ted, capacity_mbps=55).topology()
    assert topology.network.link("r1-r2").capacity_mbps == mbps
    assert not topology.guessed_capacities


def test_a_link_listed_again_for_ipv6_or_for_another_level_is_one_link(learnt):
    ted = Ted("1-2")
    for a, b in ((1, 2), (2, 1)):
        ends = {"local-address-v6": f"2001:db8::{a}", "remote-address-v6": f"2001:db8::{b}"}
        ted.edges["v6", a] = ted.edges[0, a] | {"edge-attributes": ends}
    database = learnt()
    database.learn(ted.text + Ted("1-2", "ISIS_L1").text)
    assert database.topology().network == learnt(Ted("1-2")).topology().network
    assert database.warnings() == []


def test_unnumbered_links_pair_by_their_identifiers(learnt):
    ted = Ted("1-2 1-2")
    for k, a, near, far in ((0, 1, 5, 6), (1, 1, 6, 5), (0, 2, 6, 5), (1, 2, 5, 6)):
        ted.edges[k, a]["edge-attributes"] = {"local-identifier": near, "remote-identifier": far}
    network = learnt(ted).topology().network
    assert [link.adjacency_sid for link in network.links] == [15000, 15000, 15001, 15001]
    assert [link.source_port for link in network.links] == [5, 6, 6, 5]
    assert network.opposite["r1-r2~2"] == "r2-r1~2"


def test_a_shared_lan_is_warned_of_and_its_sids_are_not_trusted(learnt):
    ted = Ted("1-3 1-2")
    ted.add_edge(0, 2, 3)
    database = learnt(ted)
    sids = {link.id: link.adjacency_sid for link in database.topology().network.links}
    assert sids == {"r1-r2": 15001, "r2-r1": 15001, "r1-r3": None, "r3-r1": None}
    assert warned(database, "share 10.0.0.0/24")


def test_ends_that_name_no_neighbour_pair_by_their_subnet(learnt):
    ted = Ted("1-2 1-2 2-3")
    for end in ((0, 1), (1, 1), (1, 2)):
        del ted.edges[end]["edge-attributes"]["remote-address"], ted.edges[end]["remote-vertex-id"]
    assert learnt(ted).topology() == learnt(Ted("1-2 1-2 2-3")).topology()


def test_a_link_that_one_end_advertises_is_left_out_with_a_warning(learnt):
    ted = Ted("1-2 2-3")
    del ted.edges[1, 3]
    database = learnt(ted)
    assert database.topology().links_found == {"r1-r2", "r2-r1"}
    assert warned(database, "no far end for the link at 10.0.1.2")
    assert warned(database, "no link to r3")


def test_a_router_without_segment_routing_or_an_id_still_forwards(learnt):
    ted = Ted("1-2 2-3")
    del ted.vertices[2]["segment-routing"], ted.vertices[2]["router-id"], ted.loopbacks[2]
    ted.edges[0, 1]["metric"] = 0
    database = learnt(ted)
    assert database.topology().network.node("r2") == Node("r2", ip_only=True)
    for words in ("routing is off on r2", "no router id for r2", "no IGP metric for r1-r2"):
        assert warned(database, words)


@pytest.mark.parametrize("sid", [{"pref-sid": 1}, {"pref-sid": 8000}, {"algo": 128}, {"flags": 0}])
def test_a_sid_that_would_not_lead_to_just_its_router_is_not_used(learnt, sid):
    ted = Ted("1-2")
    ted.loopbacks[2]["segment-routing"] |= sid
    database = learnt(ted)
    assert database.topology().network.node("r2").node_sid is None
    assert warned(database, "node SID")


def lonely():
    ted = Ted("1-2")
    del ted.edges[0, 2]
    return ted.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "is empty"),
        ("% Unknown command: show isis\n", 'ends with "% Unknown command: show isis"'),
        ("{}", "no TE database"),
        (Ted("1-2").text[:-50], "cut short"),
        ('{"ted": {"vertices": [{"vertex-id": []}]}}', "vertices.0.vertex-id"),
        (Ted("1-2").text.replace("192.0.2.1", "one"), "in place of an IP address"),
        (Ted("").text, "no routers"),
        (lonely(), "no links"),
    ],
    ids=range(8),
)
def test_useless_output_is_refused_and_changes_nothing(learnt, text, cause):
    database = learnt(Ted("1-2 2-3"))
    before = database.topology(), database.record()
    with pytest.raises(InputError, match=cause):
        database.learn(text)
    assert (database.topology(), database.record()) == before


def damaged(document, rng):
    """A copy with one value replaced or removed."""
    document = holder = copy.deepcopy(document)
    while True:
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.1:
            break
        holder = holder[key]
    holder[key] = rng.choice([None, -1, 0, 1, 2**70, 1.5, "", "x", "10.0.0.2", [], {}])
    if rng.random() < 0.2:
        del holder[key]
    return document


def test_damage_is_refused_or_gives_a_topology_that_can_be_stored(learnt):
    rng, ted = random.Random(1), Ted("1-2 1-2 2-3")
    for _ in range(100):
        database, standby = learnt(ted), learnt()
        try:
            database.learn(json.dumps(damaged(json.loads(ted.text), rng)))
        except InputError:
            continue
        standby.follow(json.loads(json.dumps(database.record())))
        assert standby.topology() == database.topology()


def test_a_damaged_record_is_refused_whole_or_followed(learnt):
    rng, database, refused = random.Random(1), learnt(Ted("1-2 1-2 2-3")), 0
    record = database.record()
    for _ in range(300):
        before = database.topology()
        try:
            database.follow(damaged(record, rng))
        except (KeyError, TypeError, ValueError):
            refused += 1
            assert database.topology() is before
    assert refused > 100

import json
from dataclasses import fields, replace

import pytest
import yaml

from sidestep import FlowRequest, Host
from sidestep.model.documents import sparse_document
from tests.formats.samples import GML
from tests.networks import network_of

NETWORK = replace(
    network_of("Chicago-Denver Denver-Boston"),
    hosts=(
        Host("old", "10.0.1.1", "Chicago", can_divert=False),
        Host("new", "10.0.2.1", "Boston"),
    ),
)
EVERY_FIELD = FlowRequest(
    "Chicago", "Boston", 1500, "f1", "udp", 1, 2, "iaco", 4, 20, ("Denver", "Denver-Boston"),
    symmetric=True, police=True, utility_weight=2, can_divert=False, arrival=3, holding=90,
)  # fmt: skip


@pytest.mark.parametrize("dump", [json.dumps, yaml.safe_dump])
def test_every_field_is_read_from_a_document(demands, dump):
    constrained = replace(EVERY_FIELD, via="X", routes="Chicago > X > Boston", priority=0)
    constrained = replace(constrained, require_tags="a", avoid_tags="b")
    constrained = replace(constrained, disjoint_group="g", disjoint_by="risk", color=7)
    document = sparse_document(constrained)
    assert {field.name for field in fields(FlowRequest)} - document.keys() == {"segments"}
    for whole in ([document], {"flows": [document]}, {"demands": [document]}):
        assert demands(dump(whole), None) == [constrained]


def test_every_field_is_read_from_a_table(demands):
    text = (
        "Src,Dst,Rate,ID,Proto,sport,dport,Algorithm,Max segments,Max delay,Exclude,"
        "Symmetric,Police,Utility weight,Can divert,Start,Duration\n"
        "Chicago,Boston,1.5G,f1,UDP,1,2.0,iaco,4,0.02s,Denver; Denver-Boston,TRUE,yes,2,0,3,1.5min"
    )
    assert demands(text, NETWORK) == [EVERY_FIELD]


@pytest.mark.parametrize(
    ("heading", "mbps"),
    [("Mb/s", 2), ("MBPS", 2), ("Gb/s", 2000), ("gbps", 2000), ("kb/s", 0.002), ("Kbps", 0.002)],
)
def test_a_unit_alone_may_head_the_rates(demands, heading, mbps):
    assert demands(f"src,dst,{heading}\nA,B,2") == [FlowRequest("A", "B", mbps)]


@pytest.mark.parametrize("heading", ["MB/s", "MBps", "kBps"])
def test_a_heading_that_may_mean_bytes_is_refused(demands, refusal, heading):
    assert "could be bytes or bits" in refusal(demands, f"src,dst,{heading}\nA,B,2")


def test_order_repeats_and_demands_to_the_same_node_are_kept(demands):
    assert demands("source,destination,rate_mbps\nB,A,1\nA,A,0\nB,A,1") == [
        FlowRequest("B", "A", 1),
        FlowRequest("A", "A", 0),
        FlowRequest("B", "A", 1),
    ]


@pytest.mark.parametrize("old", ["old", "OLD", "10.0.1.1", "10.0.1.0/24"])
def test_a_host_becomes_its_switch_and_only_the_source_can_forbid_diversion(demands, old):
    assert demands(f"src,dst,rate\n{old},new,1\nboston,{old},1", NETWORK) == [
        FlowRequest("Chicago", "Boston", 1, can_divert=False),
        FlowRequest("Boston", "Chicago", 1),
    ]


def test_the_largest_holding_time_of_published_traces_means_for_ever(demands):
    assert demands("src,dst,bandwidth,holding\nA,B,1,2147483647")[0].holding is None


def test_an_ignored_column_is_logged(demands, caplog):
    demands("src,dst,rate,customer\nA,B,1,us")
    assert 'Ignored "customer"' in caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Chicgo,Boston,1", 'no node or host "Chicgo"; did you mean "Chicago"?'),
        ("10.9.9.9,Boston,1", "the topology has no host at 10.9.9.9"),
        ("10.0.0.0/8,Boston,1", "10.0.0.0/8 has hosts on 2 switches; an end needs just one"),
        ("old,new,1,,Denvr", 'exclude: no node or link "Denvr"; did you mean "Denver"?'),
        ("old,new,-1", "rate_mbps must be a finite number zero or more, not -1"),
        ("old,new,1e999", "rate_mbps must be a finite number zero or more, not inf"),
        ("old,new", "this demand has no rate_mbps"),
        ("old,new,1,f1", 'id "f1" is used twice (first on line 2)'),
        ("old,new,1,,,maybe", 'police: "maybe" is neither true nor false'),
    ],
)
def test_a_bad_demand_is_refused_with_its_line(demands, refusal, row, message):
    text = f"src,dst,rate,id,exclude,police\nold,new,1,f1\n{row}"
    assert refusal(demands, text, NETWORK) == f"line 3: {message}"


def test_a_topology_is_not_taken_for_demands(demands, refusal):
    assert "holds no demands" in refusal(demands, GML)
    assert "has no demands" in refusal(demands, "links: [[A, B]]")
    assert 'no column "rate_mbps"' in refusal(demands, "source,destination,capacity_mbps\nA,B,1")


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        ("Washington, DC", ("Washington, DC",)),
        ("A, washington,dc, A-Washington, DC", ("A", "Washington, DC", "A-Washington, DC")),
        ("A,B", ("A", "B")),
        ("A,B;", ("A,B",)),
    ],
)
def test_an_excluded_name_may_have_a_comma(topology, demands, cell, names):
    network = topology('src,dst\nA,"Washington, DC"\nA,B\nB,"A,B"')
    assert demands(f'src,dst,rate,exclude\nA,B,1,"{cell}"', network)[0].exclude == names


def test_a_delay_bound_on_links_without_delay_is_noted(topology, demands, caplog):
    demands("src,dst,rate,max_delay\nA,B,1,5", topology("src,dst\nA,B"))
    assert "every link of the topology has a delay of 0 ms" in caplog.text

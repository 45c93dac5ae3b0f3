"""Explicit routes, tags, disjoint groups and priorities through a controller, on fake switches."""

import json
from dataclasses import replace

import pytest

from sidestep import ApiError, FlowRequest, load_demands, load_topology
from tests.cli.invoke import sidestep
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.waiting import eventually

THREE_WAYS = network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10)


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(THREE_WAYS, tmp_path / "state") as net:
        yield net


def restart_changes_nothing(net):
    net.wait_until_ready()
    before = net.flows(), net.contents(), net.client.topology()
    net.restart_controller()
    assert (net.flows(), net.contents(), net.client.topology()) == before


def way(net, port):
    journey = net.send("A", "D", ports=(9999, port))
    return "".join(link[-1] for link in journey.links) if journey.delivered_to else None


def test_an_explicit_route_waits_for_its_link_and_a_flows_routes_can_be_given_back(net):
    client = net.client
    flow = client.add_flow("A", "D", 1, destination_port=1, via=["F"])
    flow = client.update_flow(flow.id, via=[], routes=flow.routes)
    assert flow.explicit and way(net, 1) == "EFD"
    net.cut("E-F")
    eventually(lambda: client.flow(flow.id).reason == "its route is broken at E-F")
    net.restore("E-F")
    eventually(lambda: client.flow(flow.id).status == "active")
    restart_changes_nothing(net)
    assert way(net, 1) == "EFD"
    assert not client.update_flow(flow.id, routes=[]).explicit


def test_flows_follow_tags_and_risks_that_change(net):
    client = net.client
    client.update_link("A-E", tags=["slow"])
    terms = {"disjoint_group": "g", "disjoint_by": "risk", "algorithm": "shortest"}
    client.add_flow("A", "D", 1, destination_port=1, avoid_tags=["slow"], **terms)
    client.add_flow("A", "D", 1, destination_port=2, **terms)
    assert [way(net, 1), way(net, 2)] == ["BD", "CD"]
    for link in ("B-D", "C-A"):
        client.update_link(link, risks=["duct"])
    assert [way(net, 1), way(net, 2)] == ["BD", "EFD"]
    client.update_link("A-B", tags=["slow"])
    assert [way(net, 1), way(net, 2)] == ["CD", "EFD"]
    with pytest.raises(ApiError, match="would leave f1 without a route"):
        client.update_link("A-C", tags=["slow"])
    assert ["duct"] in [x.fail for x in client.what_if(rank=True).ranking]
    assert {x.id for x in client.what_if(fail=["duct"]).links if x.status == "down"} == {
        *("B-D", "D-B", "A-C", "C-A")
    }
    restart_changes_nothing(net)


def test_a_displaced_flow_is_dropped_says_for_whom_and_returns(net):
    client = net.client
    client.add_flows(FlowRequest("A", "D", 8, destination_port=x, priority=x) for x in (5, 6, 4))
    assert client.preview("A", "D", 9, priority=0).routes[0].path == list("ACD")
    client.add_flow("A", "D", 9, id="urgent", destination_port=1, priority=0)
    victim = client.flow("f2")
    assert (victim.status, victim.displaced_by, way(net, 6)) == ("down", "urgent", None)
    assert any("packets of f2 are dropped" in x for x in client.health().warnings)
    restart_changes_nothing(net)
    assert way(net, 6) is None and way(net, 1)
    client.remove_flow("urgent")
    eventually(lambda: client.flow("f2").status == "active" and way(net, 6))
    assert client.flow("f2").displaced_by is None


@pytest.mark.parametrize(
    ("terms", "status", "cause"),
    [
        ({"require_tags": ["gold"]}, 422, 'no tag "gold"'),
        ({"routes": [{"path": ["A", "F", "D"]}]}, 422, "no link leads from A to F"),
        ({"via": ["B", "A"]}, 422, "forces a loop"),
        ({"via": ["B", "C"]}, 409, "no loop-free path from A to D"),
        ({"via": ["B"], "exclude": ["B"]}, 422, "exclude rules out"),
        ({"disjoint_group": "g", "disjoint_by": "node"}, 409, "is disjoint by link"),
        ({"priority": -1}, 422, "priority"),
    ],
)
def test_what_cannot_hold_is_refused_and_changes_nothing(net, terms, status, cause):
    client = net.client
    client.add_flow("A", "D", 1, destination_port=1, disjoint_group="g")
    flow = client.add_flow("A", "D", 1, destination_port=2)
    before = net.flows(), net.contents()
    for attempt in (
        lambda: client.add_flow("A", "D", 1, **terms),
        lambda: client.preview("A", "D", 1, **terms),
        lambda: client.update_flow(flow.id, **terms),
    ):
        with pytest.raises(ApiError, match=cause) as refusal:
            attempt()
        assert refusal.value.status == status
    with pytest.raises(ApiError, match='fail: no node or link "duct"'):
        client.what_if(fail=["duct"])
    assert (net.flows(), net.contents()) == before


def test_a_plan_with_splits_is_installed_as_it_is_only_if_asked(net, capsys, tmp_path):
    (tmp_path / "links.csv").write_text(
        "From,To,Capacity,Tags,SRLG\nA,B,10,gold;fast,duct\nB,D,10,gold,\nA,C,10,,duct\nC,D,10,,\n"
    )
    (tmp_path / "flows.csv").write_text(
        "source,destination,rate,dport,Via,Route,Priority,Require tags\n"
        "A,D,6,1,,,,\nA,D,1,2,c,,3,\nD,A,2,3,,d > b > a,,gold\n"
    )
    network = load_topology(tmp_path / "links.csv")
    assert network.link("B-A").tags == ("gold", "fast") and len(network.at_risk["duct"]) == 4
    files = tmp_path / "links.csv", tmp_path / "flows.csv"
    planned = sidestep(capsys, "plan", *files, "--split", 1, "--json").out
    (file := tmp_path / "plan.json").write_text(planned)
    assert load_demands(file, network) == [
        replace(x, id=f"f{at}", algorithm="balance", max_segments=3)
        for at, x in enumerate(load_demands(files[1], network), 1)
    ]
    for link in ("D-B", "B-A"):
        assert not sidestep(capsys, "links", "set", link, "--tags=gold", "--api", net.url).status
    done = sidestep(capsys, "flow", "add", "-f", file, "--keep-routes", "--api", net.url)
    assert done.status == 0, done.err
    reserved = {x.id: x.reserved_mbps for x in net.client.utilization().links if x.reserved_mbps}
    loads = {x["id"]: x["load_mbps"] for x in json.loads(planned)["links"] if x["load_mbps"]}
    assert reserved == pytest.approx(loads) and len(net.client.flow("f1").routes) == 2
    flags = "--route", "A>E>F>D", "--priority", 2, "--api", net.url
    assert "A > E > F > D" in sidestep(capsys, "flow", "add", "A", "D", 1, *flags).out

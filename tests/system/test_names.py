"""Switches, links and hosts by the names that Mininet gave them."""

from dataclasses import replace

import pytest

from sidestep.model.survey import Survey
from tests.fake_network import FakeNetwork
from tests.networks import network_of
from tests.waiting import eventually

RANDOM_DPID = 108192034079820
OLD = f"s{RANDOM_DPID}"


def bridges(state, dpids, **options):
    triangle = network_of("{0}-{1} {1}-{2} {0}-{2}".format(*dpids))
    nodes = [replace(node, dpid=dpids[node.name]) for node in triangle.nodes]
    net = FakeNetwork(replace(triangle, nodes=nodes), state, declare=False, **options)
    for name, switch in net.switches.items():
        switch.bridge_name = name
    return net


def test_s0_goes_by_its_name_and_still_answers_to_its_dpid(tmp_path):
    with bridges(tmp_path, {"s0": RANDOM_DPID, "s1": 1, "s2": 2}) as net:
        assert net.client.add_flow("s0", "s1", 1).routes[0].links == ["s0-s1"]
        flow = net.client.add_flow(OLD, "s2", 1, exclude=[f"{OLD}-s2"])
        assert flow.routes[0].path == ["s0", "s1", "s2"]
        net.restart_controller()
        assert net.client.flow(flow.id).routes == flow.routes


def test_s0_keeps_a_name_that_it_was_stored_under_and_answers_to_its_own(tmp_path):
    net = bridges(tmp_path, {"s0": RANDOM_DPID, "s1": 1, "s2": 2})
    net.switches["s0"].bridge_name = ""
    with net:
        flow = net.client.add_flow(OLD, "s1", 1)
        net.stop_controller()
        net.switches["s0"].bridge_name = "s0"
        net.start_controller()
        assert net.client.flow(flow.id).routes[0].links == [f"{OLD}-s1"]
        assert net.client.add_flow("s0", "s2", 1).routes[0].path == [OLD, "s2"]


def test_a_bridges_name_serves_wherever_a_switch_or_a_link_is_named(tmp_path):
    with bridges(tmp_path, {"leaf1": 1, "leaf2": 2, "spine3": 3}) as net:
        client = net.client
        assert [(x.name, x.alias) for x in client.topology().nodes][2] == ("s3", "spine3")
        flow = client.add_flow("leaf1", "leaf2", 1, exclude=["spine3"])
        assert client.what_if(fail=["leaf1-leaf2"]).flows[0].status == "down"
        assert client.update_flow(flow.id, exclude=["leaf1-leaf2"]).routes[0].path[1] == "s3"
        assert client.update_link("leaf1-spine3", capacity_mbps=7).id == "s1-s3"
        with pytest.raises(Exception, match='are both "leaf1"'):
            client.add_flow("leaf1", "s1", 1)


def test_no_bridges_name_hides_what_another_switch_is_called(tmp_path):
    with bridges(tmp_path, {"s2": 1, "s1": 2, "s3": 3}) as net:
        net.client.add_flow("s1", "s3", 1)
        assert any(net.send("s2", "s3").stacks) and not any(net.send("s1", "s3").stacks)


def test_what_the_machine_knows_names_hosts_and_gives_capacities_also_after_a_restart(tmp_path):
    net = bridges(tmp_path, {"s1": 1, "s2": 2, "s3": 3}, capacity_mbps=50)
    port = "s1", net.network.link("s1-s2").source_port
    net.surveyor = lambda _: Survey({"10.0.0.1": "client", "10.0.0.2": "web"}, {port: 7}, {port: 3})
    with net:
        for _ in range(2):
            eventually(lambda: "web" in {host.name for host in net.client.hosts()})
            net.wait_until_ready()
            links = {x.id: (x.capacity_mbps, x.delay_ms) for x in net.client.topology().links}
            assert (links["s1-s2"], links["s2-s1"]) == ((7, 3), (50, 0))
            assert net.client.add_flow("client", "web", 1, id="f").status == "active"
            net.stop_controller()
            net.surveyor = None
            net.start_controller()

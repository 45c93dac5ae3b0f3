"""What the papers need of real switches, beyond what their scripts show."""

import re
import subprocess
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from sidestep import FlowRequest, Lab, load_topology, plan
from sidestep.algorithms.registry import algorithm_names
from sidestep.experiments.generators import uniform
from sidestep.lab.measurement import distinguishable
from tests.live.witness import Witness
from tests.networks import network_of


@pytest.fixture(scope="module")
def running():
    with Lab(
        network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10), algorithm="shortest"
    ) as lab:
        yield lab


@pytest.fixture
def lab(running):
    yield running
    for flow in running.client.flows():
        running.client.remove_flow(flow.id)


@contextmanager
def capturing(lab):
    with ExitStack() as stack:
        yield {x.id: stack.enter_context(lab.capture(x.id)) for x in lab.network.links}


def test_every_algorithm_carries_a_flow_along_the_routes_that_it_reports(lab):
    requests = [
        FlowRequest("A", "D", 0.4, id=name, algorithm=name, protocol="udp", destination_port=port)
        for port, name in enumerate(algorithm_names(), 5201)
    ]
    flows = lab.client.add_flows(requests)
    assert [(x.algorithm, x.status) for x in flows] == [(x.id, "active") for x in requests]
    # A split flow gets enough client ports to reach each of its routes.
    sent = [replace(x, source_port=10_240 + 64 * at) for at, x in enumerate(requests)]
    connections = [1 if len(flow.routes) == 1 else 64 for flow in flows]
    with capturing(lab) as frames:
        transfers = lab.iperf(sent, 1, frame_bytes=200, connections=connections)
    for flow, transfer in zip(flows, transfers, strict=True):
        seen = {
            (link, frame.labels)
            for link, crossed in frames.items()
            for frame in crossed
            if (frame.protocol, frame.destination_port) == ("udp", flow.destination_port)
        }
        hops = {(hop.link, tuple(hop.labels)) for hop in lab.client.trace(flow.id) if hop.link}
        assert seen == hops, flow.id
        assert {link for link, _ in seen} == {x for route in flow.routes for x in route.links}
        assert transfer.delivered_mbps > 0.3, flow.id
    assert len({tuple(route.path) for flow in flows for route in flow.routes}) == 3


def test_tcp_connections_of_a_split_carry_every_label_of_their_route(lab):
    flow = lab.client.add_flow("A", "D", 24, algorithm="symmetric", protocol="tcp", symmetric=True)
    assert max(len(route.labels) for route in flow.routes) > 1
    knock = "import socket\nfor _ in range(99): socket.socket().connect_ex((%r, 9))"
    with capturing(lab) as frames:
        lab.run("python3", "-c", knock % lab.host("D").address, host="A")
    seen = {(link, x.labels) for link in frames for x in frames[link] if x.destination_port == 9}
    assert seen == {(hop.link, tuple(hop.labels)) for hop in lab.client.trace(flow.id) if hop.link}


def test_a_policed_tcp_flow_gets_its_rate_even_from_a_sender_that_backs_off_on_loss(lab):
    def gets_its_rate(server):
        """For three seconds on end. Those in which the machine paused have less."""
        seconds = []
        for found in filter(None, (re.search(r"(\d+) Kbits/sec *$", x) for x in server.stdout)):
            seconds.append(int(found[1]) / 1e3 * 1514 / 1448)
            # The first has the meter's whole burst.
            if sum(seconds[1:][-3:]) / 3 == pytest.approx(2, rel=0.1):
                return True
        return False

    terms = {5301: {"protocol": "tcp"}, 5302: {"exclude": ["B"]}}
    serve = "iperf3", "--server", "--one-off", "--forceflush", "--format=k", "--port"
    send = "iperf3", "--congestion=reno", "--time=20", "--client", lab.host("D").address, "--port"
    with ExitStack() as stack:

        def start(host, *command):
            process = stack.enter_context(lab.popen(*command, host=host, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            return process

        servers = [start("D", *serve, port) for port in terms]
        for server, (port, fields) in zip(servers, terms.items(), strict=True):
            lab.client.add_flow("A", "D", 2, police=True, destination_port=port, **fields)
            server.stdout.readline()
            start("A", *send, port)
        assert all(map(gets_its_rate, servers))


def test_a_restart_touches_no_split_or_meter_and_a_holding_time_runs_on(lab):
    def writes():
        """The kinds of change that the switches have logged receiving, but for deleted rules."""
        log = lab.run("sh", "-c", 'cat "$OVS_LOGDIR/ovs-vswitchd.log"')
        return set(re.findall(r"received: OFPT_(GROUP_MOD|METER_MOD|FLOW_MOD(?=.*: ADD))", log))

    split = lab.client.add_flow("A", "D", 22, algorithm="symmetric", symmetric=True, police=True)
    one_way = lab.client.add_flow("B", "C", 0, algorithm="round-robin", protocol="tcp")
    assert len(one_way.routes) > 1
    lab.client.add_flow("B", "C", 0, id="brief", holding=1)
    lab.client.add_flow("C", "B", 0, id="long", holding=600)
    lab.stop_controller()
    lab.run("ovs-appctl", "vlog/set", "vconn:file:dbg")
    lab.run("ovs-appctl", "vlog/disable-rate-limit", "vconn")
    time.sleep(1)
    lab.start_controller()
    time.sleep(1)  # Entries that it took for strays would go after half a second.
    assert writes() == set()
    assert [flow.id for flow in lab.client.flows()] == [split.id, one_way.id, "long"]

    lab.client.remove_flow(split.id)
    lab.client.remove_flow(one_way.id)
    lab.client.add_flow("A", "D", 1)
    assert writes() == {"GROUP_MOD", "METER_MOD", "FLOW_MOD"}


def test_labels_are_pushed_and_popped_at_the_edge_of_the_sr_domain():
    with Lab(network_of("P-A A-D A-C C-D D-Q", ip_only="PQ"), algorithm="utility") as lab:
        flow = lab.client.add_flow("P", "Q", 2, exclude=["A-D"], protocol="udp")
        with capturing(lab) as frames:
            (transfer,) = lab.iperf([flow], seconds=0.25)
        rules = [lab.run("ovs-ofctl", "-OOpenFlow13", "dump-flows", lab.bridge(x)) for x in "PQA"]
    labelled = {
        link: kinds
        for link, crossed in frames.items()
        if (kinds := {bool(x.labels) for x in crossed if len(x.data) > 1400 and x.source})
    }
    assert labelled == {"P-A": {False}, "A-C": {True}, "C-D": {True}, "D-Q": {False}}
    assert ["mpls_label" in table for table in rules] == [False, False, True]
    assert transfer.packets > 40 and transfer.lost == 0


def test_the_symmetric_papers_whole_plan_reaches_the_switches_without_loss():
    with Lab(load_topology("cost239", capacity_mbps=10), algorithm="symmetric") as lab:
        drawn = uniform(lab.network, 60, (0.2, 0.2), 0)
        users = distinguishable([replace(user, symmetric=True) for user in drawn])
        assert {flow.status for flow in lab.client.add_flows(users)} == {"active"}
        traffic = Witness(lab, *users)
        done = lab.client.optimize(algorithm="symmetric", time_limit=30)
        assert traffic.lost() == 0
        peak = max(x.reserved_mbps / x.capacity_mbps for x in lab.client.utilization().links)
        planned = plan(lab.network, users, "symmetric").max_utilization
        assert len(done.moves) > 10
        assert peak == pytest.approx(planned, rel=0.02)

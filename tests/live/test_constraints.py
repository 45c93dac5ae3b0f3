"""Disjoint groups, priorities and installed plans, judged by real packets."""

import json
from contextlib import ExitStack
from dataclasses import replace

import pytest

from sidestep import Lab, plan
from sidestep.experiments.generators import uniform
from sidestep.lab.measurement import distinguishable
from sidestep.lab.switches.trial import measure
from tests.cli.invoke import sidestep
from tests.live.witness import MBPS, Witness
from tests.waiting import eventually


@pytest.fixture(scope="module")
def abilene():
    with Lab("abilene", max_segments=6) as lab:
        yield lab


@pytest.fixture
def lab(abilene):
    yield abilene
    for flow in abilene.client.flows():
        abilene.client.remove_flow(flow.id)


def cables_by_port(lab, flows):
    with ExitStack() as stack:
        frames = {x.id: stack.enter_context(lab.capture(x.id)) for x in lab.network.links}
        assert Witness(lab, *flows).lost() == 0
    return [
        {
            min(link, lab.network.opposite[link])
            for link, crossed in frames.items()
            if any(
                (x.protocol, x.destination_port) == ("udp", flow.destination_port) for x in crossed
            )
        }
        for flow in flows
    ]


def test_two_disjoint_flows_share_no_cable_before_or_after_a_cut(lab):
    terms = {"disjoint_group": "pair", "protocol": "udp"}
    ends = "Denver", "Houston"
    flows = [lab.client.add_flow(*ends, 1, destination_port=x, **terms) for x in (5201, 5202)]
    one, other = cables_by_port(lab, flows)
    assert one and other and one.isdisjoint(other)
    lab.cut(cut := max(x.routes[0].links[0] for x in flows))
    eventually(lambda: all(x.routes and cut not in x.routes[0].links for x in lab.client.flows()))
    lab.wait_until_ready()
    one, other = cables_by_port(lab, flows)
    lab.restore(cut)
    lab.wait_until_ready()
    assert one and other and one.isdisjoint(other)


def test_a_plan_with_splits_loads_the_links_as_planned(lab, capsys, tmp_path):
    demands = uniform(lab.network, 8, (1, 4), 0)
    planned = plan(lab.network, demands := distinguishable(demands), split=3, time_limit=0.5)
    (file := tmp_path / "plan.json").write_text(json.dumps(planned.to_dict()))
    assert not sidestep(capsys, "flow", "add", "-f", file, "--keep-routes", "--api", lab.url).status
    reserved = {x.id: x.reserved_mbps for x in lab.client.utilization().links}
    assert reserved == pytest.approx({x.id: x.load_mbps for x in planned.links})
    connections = [1 if len(flow.routes) == 1 else 32 for flow in planned.flows]
    assert 32 in connections
    sent = [replace(x, source_port=10_240 + 64 * at) for at, x in enumerate(demands)]
    measured = measure(lab, sent, 2, connections).utilization
    assert measured == pytest.approx({x.id: x.utilization for x in planned.links}, abs=0.05)


def test_a_priority_request_on_a_full_network_loses_nothing_and_its_victim_returns():
    with Lab("diamond", widest_mbps=1.5 * MBPS) as lab:
        client, terms = lab.client, {"protocol": "udp", "police": True}
        low = [client.add_flow("A", "D", MBPS, destination_port=x, **terms) for x in (5201, 5202)]
        traffic = {flow.id: Witness(lab, flow) for flow in low}
        eventually(lambda: all(flow.measured_mbps > 0.6 * MBPS for flow in client.flows()))
        high = client.add_flow("A", "D", MBPS, protocol="udp", destination_port=5203, priority=0)
        witness = Witness(lab, high)
        with lab.capture("A-B") as upper, lab.capture("A-C") as lower:
            assert witness.lost() == 0
        (victim,) = client.flows(status="down")
        assert victim.displaced_by == high.id
        ports = {frame.destination_port for frame in upper + lower if frame.protocol == "udp"}
        assert ports == {5201, 5202, 5203} - {victim.destination_port}
        client.remove_flow(high.id)
        eventually(lambda: client.flow(victim.id).status == "active")
        traffic[victim.id].wait_for(100)

import pytest

from sidestep.openflow.discovery.frames import Probe
from sidestep.openflow.discovery.links import Cable, LinkDiscovery, Switch
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.wire.replies import PortState

A, B, C = Port(1, 1), Port(2, 1), Port(3, 1)


@pytest.fixture
def discovery():
    discovery = LinkDiscovery()
    for dpid in (1, 2, 3):
        discovery.switch_connected(dpid, "", range(0), now=0)
        discovery.ports_are(dpid, {1: PortState(1, "eth1", True, 100)}, now=0)
    return discovery


def probe(discovery, wires, now, seconds=0.001):
    for origin, arrivals in wires.items():
        sent, *_ = discovery.probes_from(origin, now)
        for arrival in arrivals:
            discovery.probe_heard(sent, arrival, now + seconds, channel_seconds=0.001)


def cables(discovery):
    return [cable.ends for cable in discovery.all_cables() if cable.up]


def test_switches_that_are_gone_give_way_once_every_node_sid_has_been_used():
    gone = [Switch(10_000 + number, number, present=False) for number in range(1, 8000)]
    discovery = LinkDiscovery([Switch(1, 0), *gone], [Cable((A, Port(10_001, 1)), 0, 100)])
    discovery.switch_connected(2, "", range(0), now=0)
    assert {x.dpid: x.number for x in discovery.switches.values()} == {1: 0, 2: 2}
    assert discovery.all_cables() == []


def test_a_cable_needs_a_probe_in_each_direction(discovery):
    probe(discovery, {A: [B]}, 1)
    assert cables(discovery) == []
    probe(discovery, {B: [A]}, 2)
    assert cables(discovery) == [(A, B)]


def test_flooded_probes_invent_no_link(discovery):
    for now in range(1, 5):
        probe(discovery, {A: [B, C], B: [A, C], C: [A, B]}, now)
        assert cables(discovery) == []


def test_hosts_that_pass_probes_to_each_other_invent_no_link(discovery):
    discovery.host_spoke(A, now=3)
    probe(discovery, {A: [B], B: [A]}, 4)
    assert cables(discovery) == []


def test_a_replayed_probe_is_ignored(discovery):
    discovery.probe_heard(Probe(A, 1.0), B, 60.0, 0)
    discovery.probe_heard(Probe(B, 1.0), A, 60.0, 0)
    assert cables(discovery) == []


def test_recabling_replaces_the_link(discovery):
    probe(discovery, {A: [B], B: [A]}, 1)
    probe(discovery, {A: [C], C: [A]}, 2)
    assert cables(discovery) == [(A, C)]


@pytest.mark.parametrize("congested", [False, True])
def test_a_link_that_loses_its_probes_is_down_unless_traffic_crosses_it(discovery, congested):
    probe(discovery, {A: [B], B: [A]}, 1)
    for now in range(2, 9):
        probe(discovery, {A: [], B: [A]}, now)
        if congested:
            discovery.traffic_arrived(B)
    assert bool(cables(discovery)) == congested


def test_delay_leaves_out_the_control_channel_and_one_late_probe(discovery):
    for now, seconds in enumerate([0.5, 0.5, 0.021, 0.3, 0.021], 1):
        probe(discovery, {A: [B], B: [A]}, now, seconds=seconds)
    assert discovery.delay_ms(A) == pytest.approx(20)

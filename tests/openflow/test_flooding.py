"""Frames for everyone, or for nobody known, on networks with loops."""

import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

from sidestep.openflow.rules.entries import Wanted
from sidestep.openflow.rules.fabric_changes import fabric_changes
from tests.fake_datapath import Packet, arp_frame, mac_bytes
from tests.fake_wiring import Journey
from tests.networks import network_of, random_network
from tests.openflow.rules_bench import Bench, fabric_of

DESTINATIONS = ["ff:ff:ff:ff:ff:ff", "01:00:5e:01:02:03", "33:33:00:00:00:01", "02:99:99:99:99:99"]


def flood(bench, host, to=DESTINATIONS[0], kind=b"\x88\xb5"):
    packet = Packet(mac_bytes(to) + mac_bytes(host.mac) + kind + bytes(46), in_port=host.port)
    journey = bench.follow(host.switch, packet, Journey())
    assert all(frame == packet.frame for _, frame in journey.delivered_to)
    return Counter(name for name, _ in journey.delivered_to)


def reachable(network, host):
    nodes = nx.node_connected_component(nx.Graph(network.to_networkx()), host.switch)
    return Counter(x.name for x in network.hosts if x.switch in nodes and x != host)


def steps(old, new, draw):
    """The entries that change, in any order that the reconciler's stages allow."""
    placed = [item for _, wanted in fabric_changes(old, new, {}) for item in wanted.items()]
    return [Wanted([item]) for item in sorted(placed, key=lambda x: (x[1][1], draw.random()))]


@pytest.mark.parametrize("seed", range(25))
def test_with_any_cable_down_a_flood_arrives_at_most_once_and_exactly_once_after_the_change(seed):
    bench, draw = Bench(random_network(seed, most_nodes=8)), random.Random(seed)
    whole, hosts = bench.network, bench.network.hosts
    for link in (x for x in whole.links if x.id < whole.opposite[x.id]):
        cable = link.id, whole.opposite[link.id]
        cut = replace(whole, links=[x for x in whole.links if x.id not in cable])
        without = fabric_of(cut, whole)
        for network, old, new in ((cut, bench.fabric, without), (whole, without, bench.fabric)):
            bench.set_cable(link.id, up=network is whole)
            for step in [Wanted(), *steps(old, new, draw)]:
                bench.load(step)
                assert set(flood(bench, draw.choice(hosts)).values()) <= {1}
            for host in hosts:
                assert flood(bench, host, draw.choice(DESTINATIONS)) == reachable(network, host)


def test_a_frame_from_a_station_at_the_wrong_port_goes_only_to_the_controller():
    bench = Bench(network_of("A-B B-C C-A"))
    one, other = bench.host("A"), bench.host("B")
    for frame in (request := arp_frame(one, "10.0.0.3"), mac_bytes(one.mac) + request[6:]):
        journey = bench.follow("B", Packet(frame, in_port=other.port), Journey())
        assert (journey.links, journey.delivered_to, len(journey.reports)) == ([], [], 1)


@pytest.mark.parametrize(
    ("to", "kind"),
    [
        ("01:80:c2:00:00:00", b"\0\x26"),
        (DESTINATIONS[0], b"\x88\xcc"),
        (DESTINATIONS[0], b"\x88\x48"),
    ],
    ids=["spanning tree", "LLDP", "multicast MPLS"],
)
def test_what_belongs_to_one_cable_or_to_the_switches_is_not_flooded(to, kind):
    bench = Bench(network_of("A-B B-C C-A"))
    assert not flood(bench, bench.host("A"), to, kind)


def test_a_host_cannot_flood_by_the_switches_own_tag():
    assert Bench(network_of("A-B B-C C-A")).send("A", "B", vlans=(4094,)) == Journey()

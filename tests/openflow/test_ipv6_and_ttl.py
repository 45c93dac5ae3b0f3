from dataclasses import replace
from ipaddress import ip_address
from itertools import product

import pytest
from os_ken.lib.packet import ethernet, icmpv6, ipv6, packet

from sidestep.dataplane import Selector
from sidestep.dataplane.selector import PREFIX_LENGTHS, prefix_of
from sidestep.openflow.discovery.host_frames import read_host_frame, who_has
from tests.fake_datapath import Packet, datagram
from tests.fake_wiring import Journey
from tests.networks import network_of, random_network
from tests.openflow.rules_bench import Bench, every_path, flow_along, tight


def send(bench, ends, version, ports=(9, 9), ttl=64, protocol=17):
    one, other = map(bench.host, ends)
    if version == 6:
        one, other = (replace(x, address=f"fd00::{x.address.split('.')[-1]}") for x in (one, other))
    frame = datagram(one, other, protocol, ports, ttl=ttl)
    if version == 4:
        frame = frame[:15] + b"\4" + frame[16:]  # A DSCP that a push would take for IPv6's class.
    journey = bench.follow(one.switch, Packet(frame, in_port=one.port), Journey())
    assert journey.delivered_to == [(other.name, frame)]
    return journey


@pytest.mark.parametrize("make", [Bench, tight])
@pytest.mark.parametrize("seed", range(8))
def test_both_versions_take_a_route_between_switches_with_any_ttl_and_arrive_as_sent(seed, make):
    bench = make(random_network(seed))
    for port, (ends, links) in enumerate(every_path(bench.network), 1):
        selector = Selector(protocol="udp", destination_port=port)
        (route,) = bench.install(flow_along(bench, links), selector).routes
        for version, ttl in product((4, 6), (1, 255)):
            journey = send(bench, ends, version, (9, port), ttl)
            assert (journey.links, journey.stacks) == (links, list(route.stacks))


def test_an_ipv6_split_uses_both_routes():
    bench = Bench(network_of("A-B B-D A-C C-D"))
    flow = flow_along(bench, ["A-B", "B-D"], ["A-C", "C-D"], shares=(0.5, 0.5))
    bench.install(flow, Selector(prefix_of("fd00::/64")))
    assert {send(bench, "AD", 6, (x, 80), 1, 6).links[0] for x in range(1, 30)} == {"A-B", "A-C"}
    assert not any(send(bench, "AD", 4).stacks)


def test_the_most_specific_ipv6_selector_has_the_highest_rank_and_each_fits_a_priority():
    prefixes = [None, *(prefix_of(f"fd00::/{length}") for length in PREFIX_LENGTHS[6])]
    terms = [
        (None, None, None),
        ("udp", None, None),
        ("udp", 1, None),
        ("udp", None, 1),
        ("udp", 1, 1),
    ]
    ranks = [Selector(x, y, *rest, 6).rank for rest, y, x in product(terms, prefixes, prefixes)]
    assert ranks == sorted(set(ranks)) and 2 * ranks[-1] + 1 < 2**16


@pytest.mark.parametrize("mac", [None, "02:00:00:00:00:07"])
def test_our_neighbour_solicitation_is_byte_for_byte_what_os_ken_builds(mac):
    ours, to = "02:5d:57:00:00:00", "fd00::ab:1234" if mac else "ff02::1:ffab:1234"
    option = icmpv6.nd_option_sla(hw_src=ours)
    built = packet.Packet()
    built.add_protocol(ethernet.ethernet(mac or "33:33:ff:ab:12:34", ours, 0x86DD))
    built.add_protocol(ipv6.ipv6(nxt=58, hop_limit=255, src="fe80::5d:57ff:fe00:0", dst=to))
    built.add_protocol(
        icmpv6.icmpv6(135, data=icmpv6.nd_neighbor(dst="fd00::ab:1234", option=option))
    )
    built.serialize()
    assert who_has("fd00::ab:1234", mac) == bytes(built.data)


@pytest.mark.parametrize(
    ("kind", "source", "target", "claimed"),
    [
        (135, "fd00::1", "fd00::2", "fd00::1"),
        (135, "::", "fd00::2", None),
        (135, "fe80::1", "fd00::2", None),
        (136, "fe80::1", "fd00::2", "fd00::2"),
    ],
)
def test_neighbour_discovery_claims_only_global_addresses_in_use(kind, source, target, claimed):
    frame = bytearray(who_has(target))
    frame[6:12], frame[22:38], frame[54] = b"\2\0\0\0\0\1", ip_address(source).packed, kind
    assert read_host_frame(bytes(frame)).claims == claimed

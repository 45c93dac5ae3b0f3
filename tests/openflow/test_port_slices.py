from collections import Counter

import pytest

from sidestep.dataplane import Selector
from sidestep.openflow.rules.port_slices import port_slices

CLIENTS = range(40_000, 40_064)


def positions(traffic, shares, source_port, destination_port):
    """Of the slices that a UDP packet matches."""
    packet = {"udp_src": source_port, "udp_dst": destination_port}

    def fits(name, wanted):
        value, mask = wanted if isinstance(wanted, tuple) else (wanted, 0xFFFF)
        return packet[name] & mask == value

    return [
        position
        for fields, position in port_slices(traffic, shares, None)
        if all(fits(name, wanted) for name, wanted in fields if name in packet)
    ]


@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.5, 0.5), (0.2, 0.45, 0.35), (0.999, 0.001)])
@pytest.mark.parametrize("traffic", [Selector(), Selector(protocol="udp", destination_port=53)])
def test_connections_follow_the_shares_and_replies_follow_their_requests(traffic, shares):
    taken = Counter()
    for port in CLIENTS:
        (position,) = positions(traffic, shares, port, 53)
        assert positions(traffic.reversed(), shares, 53, port) == [position]
        taken[position] += 1
    assert [taken[at] / 64 for at in range(len(shares))] == pytest.approx(shares, abs=1 / 64)


def test_a_few_consecutive_ports_spread():
    taken = Counter(positions(Selector(), (0.75, 0.25), port, 53)[0] for port in CLIENTS[:4])
    assert taken == {0: 3, 1: 1}


def test_packets_without_an_evident_client_are_left_to_the_group():
    assert positions(Selector(), (0.5, 0.5), 123, 123) == []
    assert positions(Selector(), (0.5, 0.5), 40_000, 50_000) == []
    assert not list(port_slices(Selector(protocol="tcp"), (0.5, 0.5), None))
    assert not list(port_slices(Selector(None, None, "udp", 40_000, 53), (0.5, 0.5), None))

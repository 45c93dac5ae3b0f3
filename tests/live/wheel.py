"""A ring of eight switches round a hub, and a flow of 1,000 packets a second across it."""

import time

import pytest

from tests.networks import network_of

# Every pair's shortest path is through the hub, so the rim takes one segment per link.
WHEEL = network_of(
    [(one, other, {"weight": 9}) for one, other in zip("ABCDEFG", "BCDEFGH", strict=True)]
    + [(node, "hub", {}) for node in "ABCDEFGH"]
)
RIM = {"exclude": ["hub"], "max_segments": 7}
FRAME_BYTES = 250
THOUSAND_PER_SECOND = FRAME_BYTES * 8 * 1000 / 1e6


def running_flow(lab, seconds, **fields):
    flow = lab.client.add_flow("A", "H", THOUSAND_PER_SECOND, destination_port=5001, **fields)
    traffic = lab.start_iperf([flow], seconds, frame_bytes=FRAME_BYTES)
    time.sleep(0.7)
    return flow, traffic


def lost(traffic, seconds):
    assert traffic.running, "the traffic ended before what it was to witness"
    (transfer,) = traffic.results()
    assert transfer.packets == pytest.approx(1000 * seconds, rel=0.05)
    return transfer.lost

"""A ring of eight switches round a hub, and a flow of 1,000 packets a second across it."""

from tests.live.witness import MBPS, WINDOW, Witness
from tests.networks import network_of

# Every pair's shortest path is through the hub, so the rim takes one segment per link.
WHEEL = network_of(
    [(one, other, {"weight": 9}) for one, other in zip("ABCDEFG", "BCDEFGH", strict=True)]
    + [(node, "hub", {}) for node in "ABCDEFGH"]
)
RIM = {"exclude": ["hub"], "max_segments": 7}


def running_flow(lab, window=WINDOW, **fields):
    flow = lab.client.add_flow("A", "H", MBPS, destination_port=5001, **fields)
    return flow, Witness(lab, flow, window=window)

"""A Mininet script as a user would write it. It imports nothing of Sidestep's.

It prints, as JSON, how long pingall took to pass and the cables, and then waits for a line.
"""

import json
import sys
import time
from functools import partial
from itertools import product

from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController


def ring():
    return [(n, n % 6 + 1) for n in range(1, 7)], range(1, 7)


def torus():
    def at(row, column):
        return row % 3 * 3 + column % 3 + 1

    cells = list(product(range(3), repeat=2))
    across = [(at(row, column), at(row, column + 1)) for row, column in cells]
    return across + [(at(row, column), at(row + 1, column)) for row, column in cells], range(1, 10)


def fat_tree():
    """k = 4: cores 1 to 4, aggregation 5 to 12 and edge 13 to 20."""
    pods = list(product(range(4), range(2), range(2)))
    upper = [(1 + 2 * one + other, 5 + 2 * pod + one) for pod, one, other in pods]
    lower = [(5 + 2 * pod + one, 13 + 2 * pod + other) for pod, one, other in pods]
    return upper + lower, [*range(13, 21)] * 2


def parallel():
    return [(1, 2), (1, 2), (1, 2), (2, 3), (3, 2), (3, 1)], [1, 2, 3, 3]


setLogLevel("error")
cables, host_switches = globals()[sys.argv[1]]()
net = Mininet(switch=partial(OVSSwitch, datapath="user", batch=True), controller=None)
net.addController(RemoteController("c0", ip="127.0.0.1", port=6653))
for number in sorted({end for cable in cables for end in cable}):
    net.addSwitch(f"s{number}")
for number, switch in enumerate(host_switches, 1):
    net.addLink(net.addHost(f"h{number}"), f"s{switch}")
links = [net.addLink(f"s{one}", f"s{other}") for one, other in cables]
net.start()
net.waitConnected(delay=0.1)
connected = time.monotonic()
deadline = connected + 60
while net.ping(net.hosts[:2], timeout="0.2") and time.monotonic() < deadline:
    pass
while (loss := net.pingAll(timeout="1")) and time.monotonic() < deadline:
    pass  # The controller may still be finding cables.
ends = [[(x.node.name, x.node.ports[x]) for x in (link.intf1, link.intf2)] for link in links]
print(
    json.dumps({"loss": loss, "seconds": time.monotonic() - connected, "cables": ends}), flush=True
)
sys.stdin.readline()
net.stop()

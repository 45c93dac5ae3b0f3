"""Symmetric balancing: a flow is split by connection, and each reply takes its request's path.

The two sides of the diamond have 7 and 3 Mb/s, so the lowest peak needs a split of 70:30.

    sudo .venv/bin/python mininet_scripts/symmetric.py
"""

from contextlib import ExitStack
from dataclasses import replace

from sidestep import FlowRequest, Lab, load_topology

CLIENT_PORTS = set(range(62_000, 62_200))


def connect(lab, protocol):
    """Open a connection from each client port. Returns the client ports seen on each link."""
    halves = [
        FlowRequest("A", "D", 1, protocol=protocol, source_port=port) for port in (62_000, 62_100)
    ]
    with ExitStack() as captures:
        frames = {x.id: captures.enter_context(lab.capture(x.id)) for x in lab.network.links}
        lab.iperf(halves, seconds=1, connections=100, frame_bytes=200)
    ports = {link: set() for link in frames}
    for link, crossed in frames.items():
        for frame in crossed:
            if frame.protocol == protocol:
                ports[link] |= {frame.source_port, frame.destination_port} & CLIENT_PORTS
    return ports


diamond = load_topology("diamond")
links = [replace(link, capacity_mbps=7 if "B" in link.id else 3) for link in diamond.links]

with Lab(replace(diamond, links=tuple(links)), algorithm="symmetric") as lab:
    flow = lab.client.add_flow("A", "D", 5, symmetric=True)
    for protocol in ("tcp", "udp"):
        ports = connect(lab, protocol)
        for route in flow.routes:
            back = [lab.network.opposite[link] for link in route.links]
            requests = set.intersection(*(ports[link] for link in route.links))
            strays = set.union(*(ports[link] ^ requests for link in back))
            print(
                f"{protocol}, {' > '.join(route.path)}, share {route.share:.0%}: {len(requests)} "
                f"of {len(CLIENT_PORTS)} connections, {len(strays)} replies on another path"
            )

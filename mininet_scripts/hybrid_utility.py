"""Utility maximisation in a hybrid network, where B and E are plain IP routers.

    A --- B --- F
    |     |     |
    C --- D --- E

Four flows ask for a whole link each. The controller grants rates by their weights, enforces them
with meters, and grants anew when a flow leaves.

    sudo .venv/bin/python mininet_scripts/hybrid_utility.py
"""

from contextlib import ExitStack

from sidestep import Lab

WISHES = [("A", "B", 1), ("A", "B", 2), ("A", "E", 3), ("C", "D", 2)]


def send(lab):
    flows = lab.client.flows()
    for flow, transfer in zip(flows, lab.iperf(flows, seconds=3), strict=True):
        print(
            f"  {flow.id}, weight {flow.utility_weight:g}, {' > '.join(flow.routes[0].path)}: "
            f"granted {flow.granted_mbps:.2f}, delivered {transfer.delivered_mbps:.2f} Mb/s"
        )


with Lab("hybrid", algorithm="utility") as lab:
    for port, (source, destination, weight) in enumerate(WISHES, 5201):
        lab.client.add_flow(
            source, destination, 10, utility_weight=weight, protocol="udp", destination_port=port
        )

    with ExitStack() as captures:
        frames = {link: captures.enter_context(lab.capture(link.id)) for link in lab.network.links}
        print("four flows")
        send(lab)
    lab.client.remove_flow("f2")
    print("after f2 has left")
    send(lab)

    ip_only = {node.name for node in lab.network.nodes if node.ip_only}
    seen = {"between SR switches": [], "at an IP-only switch": []}
    for link, crossed in frames.items():
        plain = {link.source, link.destination} & ip_only
        seen["at an IP-only switch" if plain else "between SR switches"] += crossed
    for where, crossed in seen.items():
        labelled = sum(bool(frame.labels) for frame in crossed)
        print(f"links {where}: {labelled} of {len(crossed)} frames had labels")

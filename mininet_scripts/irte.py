"""IRTE: an ant colony steers each request round the busiest links, with few labels.

The paper's traffic, 25 flows of 3 to 8% of a link, crosses Abilene twice: steered by `iaco`, and
then on shortest paths.

    sudo .venv/bin/python mininet_scripts/irte.py
"""

import random
import time

from sidestep import FlowRequest, Lab


def send(lab, demands, routing):
    traffic = lab.start_iperf(demands, seconds=3)
    time.sleep(0.5)
    before = lab.counters()
    time.sleep(1.5)
    mbps = lab.counters().mbps_since(before)
    delivered = sum(transfer.delivered_mbps for transfer in traffic.results())
    peak, link = max((mbps[x.id] / x.capacity_mbps, x.id) for x in lab.network.links)
    print(f"{routing}: delivered {delivered:.2f} Mb/s, peak {peak:.1%} on {link}")


with Lab("abilene", algorithm="iaco") as lab:
    draw, names = random.Random(0), [node.name for node in lab.network.nodes]
    demands = [
        FlowRequest(*draw.sample(names, 2), draw.uniform(0.3, 0.8), destination_port=port)
        for port in range(5201, 5226)
    ]
    print(f"offering {sum(demand.rate_mbps for demand in demands):.2f} Mb/s")

    flows = lab.client.add_flows(demands)
    for flow in flows:
        for route in flow.routes:
            if len(route.labels) > 1:
                print(f"{flow.id} is diverted: {' > '.join(route.path)}, labels {route.labels}")
    send(lab, demands, "iaco")

    for flow in flows:
        lab.client.remove_flow(flow.id)
    send(lab, demands, "shortest")

"""TEARD: a request is admitted only if its bandwidth can be guaranteed, and a meter holds it to it.

Two flows share a link of 10 Mb/s, and one of them sends twice what it reserved.

    sudo .venv/bin/python mininet_scripts/teard.py
"""

import time

from sidestep import ApiError, FlowRequest, Lab


def send(lab, when):
    twice = FlowRequest("A", "D", 8, destination_port=5201)
    honest = FlowRequest("A", "D", 5, destination_port=5202)
    greedy, neighbour = lab.iperf([twice, honest], seconds=3)
    print(
        f"{when}: greedy offers {greedy.offered_mbps:.2f} and gets {greedy.delivered_mbps:.2f} "
        f"Mb/s; its neighbour loses {neighbour.lost} of {neighbour.packets} packets"
    )


# With one segment there is one path, so the flows have to share it.
with Lab("diamond", algorithm="teard", max_segments=1) as lab:
    client = lab.client
    client.add_flow("A", "D", 4, id="greedy", protocol="udp", destination_port=5201, police=True)
    client.add_flow("A", "D", 5, id="neighbour", protocol="udp", destination_port=5202)
    print("greedy reserves 4 Mb/s, and its neighbour 5")
    try:
        client.add_flow("A", "D", 2)
    except ApiError as refusal:
        print(f"a third is refused: {refusal}")
    client.add_flow("A", "D", 1, id="brief", protocol="udp", destination_port=5203, holding=1)
    print("with a flow that holds for 1 s:", *(flow.id for flow in client.flows()))
    time.sleep(1.5)
    print("1.5 s later:", *(flow.id for flow in client.flows()))

    send(lab, "policed")
    client.update_flow("greedy", police=False)
    send(lab, "unpoliced")

"""A cable is cut under a flow of 1,000 packets a second.

The switch next to it repairs at once, by a bypass. The controller then gives the flow a new route.

    sudo .venv/bin/python mininet_scripts/link_failure.py
"""

import time

from sidestep import Lab


def show(when, flow):
    for route in flow.routes:
        print(f"{when}: {' > '.join(route.path)}, labels {route.labels}")


with Lab("diamond") as lab:
    flow = lab.client.add_flow("A", "D", 4, protocol="udp", destination_port=5201)
    show("before", flow)
    traffic = lab.start_iperf([flow], seconds=3, frame_bytes=500)
    time.sleep(1)
    lab.cut(cable := flow.routes[0].links[-1])
    (transfer,) = traffic.results()
    show(f"after cutting {cable}", lab.client.flow(flow.id))
    print(f"lost {transfer.lost} of {transfer.packets} packets")

"""Your own Mininet network, with Sidestep as its controller.

It is an ordinary Mininet script but for one call, `prepare_mininet`. Like any other, it uses the
machine's own Open vSwitch, which has to be running. It needs ports 6653 and 8080.

    sudo .venv/bin/python mininet_scripts/own_topology.py
"""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from tempfile import TemporaryDirectory

from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from mininet.topo import Topo

from sidestep import Client, SidestepError, prepare_mininet


class Triangle(Topo):
    def build(self):
        s1, s2, s3 = map(self.addSwitch, ["s1", "s2", "s3"])
        for one, other in [(s1, s2), (s2, s3), (s3, s1)]:
            self.addLink(one, other)
        self.addLink(self.addHost("h1"), s1)
        self.addLink(self.addHost("h2"), s2)


def wait_for(client, links):
    for _ in range(600):
        with suppress(SidestepError):
            if (health := client.health()).ready and health.links == links:
                return
        time.sleep(0.1)
    sys.exit("the controller has not found the links; try `sidestep doctor`")


with ExitStack() as cleanup:
    state = cleanup.enter_context(TemporaryDirectory())
    serve = [sys.executable, "-m", "sidestep", "serve", "--capacity", "10M", "--state", state]
    cleanup.callback(cleanup.enter_context(subprocess.Popen(serve)).terminate)

    switch = partial(OVSSwitch, datapath="user", protocols="OpenFlow13")
    net = Mininet(Triangle(), switch=switch, controller=partial(RemoteController, port=6653))
    cleanup.callback(net.stop)
    net.start()
    prepare_mininet(net, capacity_mbps=10)
    client = cleanup.enter_context(Client("127.0.0.1:8080"))
    wait_for(client, links=6)

    # Together they need more than the direct link has.
    h1, h2 = net.get("h1", "h2")
    ports = 5201, 5202
    for port in ports:
        h2.cmd(f"iperf3 --server --one-off --daemon --port {port}")
    flows = [client.add_flow(h1.IP(), h2.IP(), 7, destination_port=port) for port in ports]
    time.sleep(0.5)
    iperf = f"iperf3 --client {h2.IP()} --udp --bitrate 7M --time 2 --json --port"
    senders = [h1.popen(f"{iperf} {port}") for port in ports]
    for flow, sender in zip(flows, senders, strict=True):
        sent = json.loads(sender.communicate()[0])["end"]["sum"]
        print(
            f"{flow.id}, {' > '.join(flow.routes[0].path)}: "
            f"sent {sent['bits_per_second'] / 1e6:.2f} Mb/s, lost {sent['lost_percent']:.1f}%"
        )

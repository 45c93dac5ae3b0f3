"""A Mininet script as a user would write it, with TCLink and the default MTU.

Its first switch is `s0`. It runs each line that it reads, `HOST COMMAND`, and prints the output.
"""

import json
import sys
from functools import partial

from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from mininet.topo import Topo


class Diamond(Topo):
    def build(self):
        s0, s2, s3, s4 = (self.addSwitch(f"s{number}") for number in (0, 2, 3, 4))
        for number, switch in enumerate((s0, s0, s4, s4), 1):
            self.addLink(self.addHost(f"h{number}"), switch)
        for ends in ((s0, s2), (s2, s4), (s0, s3), (s3, s4)):
            self.addLink(*ends, bw=10)


if __name__ == "__main__":
    switch = partial(OVSSwitch, datapath="user")
    net = Mininet(Diamond(), switch, link=TCLink, controller=partial(RemoteController, port=6653))
    net.start()
    for line in sys.stdin:
        host, command = line.split(maxsplit=1)
        print(json.dumps(net[host].cmd(command.strip())), flush=True)

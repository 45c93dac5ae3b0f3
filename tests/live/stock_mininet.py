"""A plain Mininet triangle with TCLink, and a LocalBridges beside it, in one sandboxed process.

It evaluates each line that it reads, and answers with the value's repr.
"""

import os
import subprocess
import sys
from functools import partial

from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import OVSSwitch

from sidestep import prepare_mininet  # noqa: F401
from sidestep.lab.testbed.bridges import LocalBridges  # noqa: F401


def start(datapath="user", **first_link):
    net = Mininet(switch=partial(OVSSwitch, datapath=datapath), link=TCLink, controller=None)
    s1, s2, s3 = (net.addSwitch(f"s{n}") for n in (1, 2, 3))
    net.addLink(net.addHost("h1"), s1)
    net.addLink(net.addHost("h2"), s2)
    net.addLink(s1, s2, bw=5, **first_link)
    net.addLink(s2, s3, bw=1.234568, use_tbf=True)
    net.addLink(s3, s1)
    net.start()
    return net


def connected(net):
    """What the switches would tell a controller."""
    return {x.name: {n: port.name for n, port in x.intfs.items() if n} for x in net.switches}


def settle(local, bridges):
    """Shaping is moved once two surveys have found it the same."""
    local.survey(bridges)
    return vars(local.survey(bridges))


def without_root(function):
    reader, writer = os.pipe()
    if os.fork() == 0:
        try:
            os.setuid(65534)
            os.write(writer, repr(function()).encode())
        finally:
            os._exit(0)
    os.close(writer)
    return eval(os.read(reader, 1 << 16))


def programs_run_by(function):
    seen = []
    sys.addaudithook(lambda event, details: event == "subprocess.Popen" and seen.append(details[0]))
    function()
    return list(seen)


def sh(command):
    return subprocess.check_output(command, shell=True, text=True)


for line in sys.stdin:
    print(repr(eval(line)), flush=True)

"""Where `serve` listens for switches. A sandbox has the well-known ports to itself."""

import socket
import subprocess
import sys

import pytest

from sidestep.lab.sandbox import Sandbox

SCRIPT = """
from functools import partial
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

Mininet.inited = True
net = Mininet(switch=partial(OVSSwitch, datapath="user"), controller=None)
net.addController("c0", RemoteController, ip="127.0.0.1", port=6633)
s1, h1, h2 = net.addSwitch("s1"), net.addHost("h1"), net.addHost("h2")
net.addLink(h1, s1), net.addLink(h2, s1)
net.start()
print(h1.cmd("ping -c 1 -w 40", h2.IP()) + h1.cmd("ping -c 1 -w 20", h2.IP()))
"""


def serve(sandbox, *flags):
    """Start a controller, and return the addresses that it logs."""
    command = sys.executable, "-m", "sidestep", "serve", "--state", sandbox.folder / "state"
    controller = sandbox.popen(*command, *flags, stderr=subprocess.PIPE)
    line = next(line for line in controller.stderr if "OpenFlow on " in line)
    return line.partition("OpenFlow on ")[2].partition(";")[0]


def test_a_mininet_script_that_names_port_6633_connects():
    with Sandbox() as sandbox:
        assert serve(sandbox) == "127.0.0.1:6653 and 127.0.0.1:6633"
        assert "bytes from 10.0.0.2" in sandbox.run(sys.executable, "-c", SCRIPT, timeout=120)


def test_port_6633_is_left_to_whoever_has_it():
    with Sandbox() as sandbox, sandbox.call(lambda: socket.create_server(("127.0.0.1", 6633))):
        assert serve(sandbox) == "127.0.0.1:6653"


def test_an_address_that_is_given_is_the_only_one():
    with Sandbox() as sandbox:
        assert serve(sandbox, "--openflow", "127.0.0.1:6653") == "127.0.0.1:6653"
        with pytest.raises(ConnectionRefusedError):
            sandbox.call(lambda: socket.create_connection(("127.0.0.1", 6633)))

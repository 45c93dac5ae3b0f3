"""A controller on four fake switches, shared by a module's tests and left as each found it.

  B        Every link has 10 Mb/s, and shortest paths from A to D go over B.
A   D      The hosts h1 to h4 are on A, B, D and C.
  C
"""

import httpx
import pytest

from tests.fake_network import FakeNetwork
from tests.networks import network_of

DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)


@pytest.fixture(scope="module")
def shared_net(tmp_path_factory):
    with FakeNetwork(DIAMOND, tmp_path_factory.mktemp("state")) as net:
        yield net


@pytest.fixture
def net(shared_net, monkeypatch):
    monkeypatch.setenv("SIDESTEP_API", shared_net.url)
    monkeypatch.delenv("SIDESTEP_TOKEN", raising=False)
    yield shared_net
    client = shared_net.client
    for flow in client.flows():
        client.remove_flow(flow.id)
    for link in client.topology().links:
        if (link.capacity_mbps, link.weight, link.status) != (10, 1, "up"):
            client.update_link(link.id, capacity_mbps=10, weight=1, drain=False)


@pytest.fixture
def http(net):
    with httpx.Client(base_url=f"{net.url}/api/v1/", trust_env=False, timeout=60) as http:
        yield http


def everything(net):
    """What a request that changes nothing must leave alone."""
    net.wait_until_ready()  # An earlier change may have rules yet to delete.
    client = net.client
    return net.flows(), net.reserved(), client.topology(), client.settings(), net.modifications()

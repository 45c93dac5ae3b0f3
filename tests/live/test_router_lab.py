"""The lab of routers on this machine's kernel. It needs no MPLS, since no packet is steered."""

import io
import shutil

import pytest

from sidestep.lab.routers import machine
from sidestep.lab.routers.lab import RouterLab
from tests.cli.invoke import sidestep
from tests.networks import network_of


@pytest.fixture(autouse=True)
def programs():
    if missing := [x for x in ("vtysh", "snmpd") if not shutil.which(x)]:
        pytest.skip(f"{missing[0]} is missing; `./run test` installs it")


def test_the_command_names_the_routers_and_runs_what_is_typed(tmp_path, capfd, monkeypatch):
    topology = tmp_path / "pair.yaml"
    topology.write_text("links: [{source: New York, destination: B, capacity: 5M}]")
    typed = "New-York hostname\nhNew-York ping -c 1 -w 60 hB\nB\nexit\nnodes\n"
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    monkeypatch.setattr(machine, "needs_guest", lambda: False)
    ended = sidestep(capfd, "lab", topology, "--routers", "--api-port=0")
    assert ended.status == 0
    assert "ip route 10.2.7.0/24 10.255.0.2 color 7" in ended.out
    assert "routers> New-York\n" in ended.out
    assert "bytes from 10.2.0.1" in ended.out
    assert "give a command too" in ended.err
    assert "New-York B" not in ended.out


def test_the_controller_learns_the_topology_from_ospf_too():
    network = network_of([("A", "B", {"weight": 7, "capacity_mbps": 4})])
    with RouterLab(network, igp="ospf", guest=False) as lab:
        links = lab.client.topology().links
    assert {(x.id, x.weight, x.capacity_mbps) for x in links} == {("A-B", 7, 4), ("B-A", 7, 4)}

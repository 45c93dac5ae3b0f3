"""`serve --pcep`: its flags, and topologies that will not do."""

import socket
from dataclasses import replace

import pytest

from sidestep import ApiError, InputError, Network
from sidestep.pcep.options import pce_options
from tests.cli.invoke import sidestep
from tests.fake_routers import FakeRouters, with_sids
from tests.pcep.conftest import KITE
from tests.waiting import eventually

NO_FILE = Network((), ())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ted true", "--ted needs --pcep"),
        ("--snmp", "--snmp needs --pcep"),
        ("--pcep 127.0.0.1:0 --reactive", "--reactive is for switches, not for --pcep"),
        ("--pcep 127.0.0.1", '--pcep takes HOST:PORT, not "127.0.0.1"'),
    ],
)
def test_flags_that_do_not_go_together_get_one_line(capsys, flags, message):
    result = sidestep(capsys, "serve", *flags.split())
    assert (result.status, result.err) == (2, f"sidestep: {message}\n")


@pytest.mark.parametrize(
    ("peers", "ted", "cure"),
    [
        ([], "true", "as in --pcep-peers"),
        (["192.0.2.0/24,r1"], "true", 'addresses and prefixes, not "r1"'),
        (["192.0.2.0/24"], " ", "--ted needs a command"),
        (["192.0.2.0/24"], None, "give --topology, or --ted"),
    ],
)
def test_a_pce_needs_its_peers_and_a_topology(peers, ted, cure):
    with socket.socket() as on_any_address, pytest.raises(InputError, match=cure):
        pce_options(on_any_address, peers, NO_FILE, None, ted, snmp=False)


def test_a_failing_ted_command_is_quoted_in_health(tmp_path):
    command = "echo isisd is not running; exit 3"
    with FakeRouters(KITE, tmp_path, declared=NO_FILE, ted_command=command) as net:
        net["A"].connect(net.port)
        eventually(lambda: net["A"].heard)
        eventually(lambda: any("--ted" in x for x in net.client.health().warnings))
        (warning,) = net.client.health().warnings
        assert 'ended with status 3 and said "isisd is not running"' in warning


def test_a_policy_between_an_ipv4_and_an_ipv6_router_id_is_refused(tmp_path):
    file = with_sids(KITE)
    nodes = [replace(x, router_id="2001:db8::4") if x.name == "D" else x for x in file.nodes]
    with FakeRouters(KITE, tmp_path, declared=replace(file, nodes=nodes)) as net:
        router = net.connect("A")
        with pytest.raises(ApiError, match="both be IPv4"):
            net.client.add_flow("A", "D", 1)
        assert not router.commands and not net.client.flows()

"""A busy switch, or a pause of the controller's own, is not taken for silence or for an answer."""

from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from sidestep.model import FlowRequest
from tests.fake_datapath import arp_frame
from tests.fake_switch import Connection, FakeSwitch
from tests.fuzz.rig import Rig


@pytest.fixture
def rig():
    with closing(Rig()) as rig:
        while not rig.controller.replica.session.status().settled:
            rig.run(0.1)
        yield rig


@contextmanager
def busy(rig, name):
    """The switch reads nothing meanwhile, and then catches up."""
    rig.switches[name].stalled = True
    yield
    rig.switches[name].stalled = False
    rig.connections[name].data_received(b"")
    rig.run()


def test_a_stray_frame_does_not_move_a_host_whose_switch_is_slow_to_ask_it(rig):
    host, elsewhere = rig.net.network.hosts
    with busy(rig, host.switch):
        rig.arrive(elsewhere.switch, elsewhere.port, arp_frame(host, "10.0.0.77"))
        rig.run(0.9, steps=18)
    for _ in range(10):
        assert rig.controller.replica.session.hosts.at(host.address).switch == host.switch
        rig.run(0.1)


def test_a_request_finds_a_silent_host_whose_switch_is_slow_to_ask_it(rig):
    one, other = rig.net.network.hosts
    rig.net.wiring.hosts[other.switch, other.port] = replace(other, address="10.0.0.9")
    request = FlowRequest(one.address, "10.0.0.9", 1)
    with busy(rig, other.switch):
        adding = rig.loop.create_task(rig.controller.leader.requests.add([request]))
        rig.run()
        rig.run(0.95)
    while not adding.done():
        rig.run(0.01)
    assert [verdict.flow.status for verdict in adding.result()] == ["active"]


def test_a_pause_of_the_controller_does_not_give_a_switchs_dpid_to_its_namesake(rig):
    with busy(rig, "s1"):
        rig.connect(Connection(namesake := FakeSwitch(1, lambda *_: None)))
        rig.run()
        rig.run(2)
    assert rig.switches["s1"].connections and not namesake.connections


def test_nothing_is_settled_while_a_stalled_switch_has_rules_to_confirm(rig):
    host, session = rig.net.network.hosts[0], rig.controller.replica.session
    newcomer = replace(host, address="10.0.0.9", mac="02:00:00:00:00:09")
    with busy(rig, "s2"):
        rig.arrive(host.switch, host.port, arp_frame(newcomer, newcomer.address))
        rig.run(2.5, steps=25)
        assert not session.status().settled
    assert session.status().settled

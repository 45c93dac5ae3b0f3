"""Policies while the TE database changes."""

import pytest

from sidestep import Network
from sidestep.pcep import reconciler
from tests.fake_routers import FakeRouters
from tests.frr_ted import Ted
from tests.networks import network_of
from tests.waiting import eventually


class Igp(Ted):
    """A line of three routers, whose database is in a file."""

    def __init__(self, file):
        super().__init__("1-2 2-3")
        self.file = file
        self.flood()

    def flood(self):
        (draft := self.file.with_suffix(".new")).write_text(self.text.replace("192.0.2", "127.0.1"))
        draft.replace(self.file)

    def move_block(self, router, first_label):
        self.vertices[router]["segment-routing"]["srgb-lower"] = first_label
        self.flood()


@pytest.fixture
def igp(tmp_path):
    return Igp(tmp_path / "ted.json")


@pytest.fixture
def net(igp, tmp_path):
    pce = {"declared": Network((), ()), "ted_command": f"cat {igp.file}", "capacity_mbps": 10}
    with FakeRouters(network_of("r1-r2 r2-r3"), tmp_path / "state", **pce) as net:
        eventually(lambda: net.client.topology().links)
        yield net


def test_a_silent_router_holds_up_no_other_routers_policy(net, igp, monkeypatch):
    monkeypatch.setattr(reconciler, "ANSWER_SECONDS", 600)
    silent, other = net.connect("r1", "r3"), net["r3"]
    net.client.add_flow("r1", "r2", 1)
    net.client.add_flow("r3", "r2", 1)
    silent.is_mute = True
    igp.move_block(1, 40000)
    eventually(lambda: len(silent.commands) == 2)
    igp.move_block(3, 50000)
    eventually(lambda: other.lists() == [[50002]])


def test_a_trace_follows_the_label_block_of_a_router_on_the_way(net, igp):
    router = net.connect("r1")
    flow = net.client.add_flow("r1", "r3", 1)
    assert net.client.trace(flow.id)[0].labels == [16003]
    igp.move_block(2, 30000)
    eventually(lambda: net.client.trace(flow.id)[0].labels == [30003])
    assert router.lists() == [[16003]] and len(router.commands) == 1

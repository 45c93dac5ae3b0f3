import pytest

from tests.fake_network import FakeNetwork
from tests.networks import network_of


@pytest.fixture
def ring(tmp_path):
    with FakeNetwork(network_of("A-B B-C C-D D-A", capacity_mbps=10), tmp_path) as net:
        yield net


@pytest.fixture
def patience(monkeypatch):
    """A stalled switch is not found dead, however long the test takes."""
    monkeypatch.setattr("sidestep.openflow.wire.channel.DEAD_AFTER_BEATS", 10**6)

import pytest

from tests.fake_routers import FakeRouters
from tests.networks import network_of

# A reaches D by B in two hops, and by C and E in three. The SIDs of A, B, D, C and E are 16001 on.
KITE = network_of(
    [
        ("A", "B", {"tags": ["group0"], "delay_ms": 10}),
        ("B", "D", {"tags": ["group0"], "delay_ms": 10}),
        ("A", "C", {"tags": ["group1"], "capacity_mbps": 20}),
        ("C", "E", {"tags": ["group2"], "capacity_mbps": 20}),
        ("E", "D", {"tags": ["group1"], "capacity_mbps": 20}),
    ],
    capacity_mbps=10,
    delay_ms=1,
)


@pytest.fixture
def net(tmp_path):
    with FakeRouters(KITE, tmp_path) as routers:
        yield routers

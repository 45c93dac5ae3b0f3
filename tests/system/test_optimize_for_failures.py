"""`POST optimize` with `survive` and `split`, on fake switches."""

from collections import Counter

import pytest

from sidestep import ApiError
from tests.fake_network import FakeNetwork
from tests.networks import network_of

# Three ways from A to D. The bypass of A-B runs over C, so a flow there adds to one over B.
THREE_WAYS = network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10)


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(THREE_WAYS, tmp_path / "state") as net:
        yield net


def test_the_worst_peak_is_what_packets_on_the_bypasses_make(net):
    for port in (1, 2):
        net.client.add_flow(
            "A", "D", 4, protocol="udp", destination_port=port, algorithm="shortest"
        )
    assert net.optimize(dry_run=True).worst_utilization is None
    proposed = net.optimize(dry_run=True, survive="links")
    done = net.optimize(survive="links")
    assert (done.worst_utilization_before, done.worst_utilization) == pytest.approx((0.8, 0.4))
    assert proposed.worst_utilization == pytest.approx(0.4)
    assert done.lower_bound <= done.worst_utilization
    net.stop_controller()
    for link in net.network.links:
        net.cut(link.id)
        journeys = [net.send("A", "D", protocol=17, ports=(9, port)) for port in (1, 2)]
        assert all(journey.delivered_to for journey in journeys)
        assert max(Counter(x for journey in journeys for x in journey.links).values()) == 1
        net.restore(link.id)


def test_a_split_flow_takes_every_way_and_may_be_moved_again(net):
    flow = net.client.add_flow("A", "D", 9)
    assert net.optimize().moves == []
    assert net.optimize(split=1).max_utilization == pytest.approx(0.306)
    assert sorted(route.share for route in net.client.flow(flow.id).routes) == [0.33, 0.33, 0.34]
    firsts = {net.send("A", "D", ports=(port, 80)).links[0] for port in range(1000, 1040)}
    assert firsts == {"A-B", "A-C", "A-E"}
    assert net.optimize(split=1).moves == []
    net.client.add_flow("A", "B", 3, max_segments=1)
    assert net.optimize(split=1).max_utilization == pytest.approx(0.4, abs=0.01)


def test_one_connection_is_not_split_and_node_failures_are_refused(net):
    net.client.add_flow("A", "D", 9, protocol="tcp", source_port=1, destination_port=2)
    assert net.optimize(split=1).moves == []
    with pytest.raises(ApiError, match="can only survive links"):
        net.optimize(survive="nodes")

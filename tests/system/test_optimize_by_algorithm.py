"""`POST optimize` with an algorithm, whose plan of the whole matrix the flows then take."""

from dataclasses import replace

import pytest

from sidestep import ApiError, FlowRequest, plan
from tests.fake_network import FakeNetwork
from tests.networks import network_of

THREE_WAYS = network_of("A-B B-D A-C C-D A-E E-F F-D", capacity_mbps=10)
DEMANDS = [
    FlowRequest(*ends, mbps, protocol="udp", destination_port=port, symmetric=True)
    for port, (ends, mbps) in enumerate([("AD", 4), ("AD", 3), ("BC", 2)], 1)
]


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(THREE_WAYS, tmp_path / "state") as net:
        yield net


@pytest.mark.parametrize("algorithm", ["symmetric", "lba-dr", "utility", "round-robin"])
def test_the_links_end_with_the_loads_of_the_plan_and_keep_them_over_a_restart(net, algorithm):
    demands = [replace(x, symmetric=algorithm == "symmetric") for x in DEMANDS]
    net.client.add_flows(replace(x, algorithm="shortest") for x in demands)
    planned, before = plan(THREE_WAYS, demands, algorithm), net.reserved()
    proposed = net.optimize(algorithm=algorithm, dry_run=True)
    assert net.reserved() == before
    done = net.optimize(algorithm=algorithm)
    assert done.moves and done.lower_bound is None
    peaks = [proposed.max_utilization, done.max_utilization]
    assert peaks == pytest.approx([planned.max_utilization] * 2)
    loads = pytest.approx({link.id: link.load_mbps for link in planned.links}, abs=1e-6)
    assert net.reserved() == loads
    net.restart_controller()
    assert net.reserved() == loads
    assert {x.granted_mbps is None for x in net.client.flows()} == {algorithm != "utility"}
    for flow in net.client.flows():
        journey = net.send(flow.source, flow.destination, ports=(9999, flow.destination_port))
        assert journey.delivered_to and journey.links in [route.links for route in flow.routes]


def test_a_plan_that_would_overload_a_link_is_shown_but_not_applied(net):
    net.client.add_flows(FlowRequest("A", "D", 6, destination_port=port) for port in (1, 2))
    before = net.reserved()
    assert net.optimize(algorithm="shortest", dry_run=True).max_utilization == 1.2
    for terms, cause in (
        ({"algorithm": "shortest"}, "would overload a link, at 120%"),
        ({"algorithm": "symmetric", "split": 1}, "are for balance, not symmetric"),
        ({"algorithm": "symetric"}, "symmetric"),
    ):
        with pytest.raises(ApiError, match=cause):
            net.optimize(**terms)
    assert net.reserved() == before

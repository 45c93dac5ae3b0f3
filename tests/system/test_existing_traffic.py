"""Traffic that flows before anyone has asked for it, counted by fake switches."""

import time
from contextlib import contextmanager

import pytest

from sidestep import ApiError
from sidestep.openflow import statistics
from tests.diamond import DIAMOND
from tests.fake_network import FakeNetwork
from tests.waiting import eventually

UPPER, LOWER = ["A-B", "B-D"], ["A-C", "C-D"]


@contextmanager
def sending(net, mbps, *ports):
    """From h1 to h3, at that rate to each port.

    Before a switch reads a message, a packet counts for all that was due since the last. So the
    counters are exact whenever they are read, however the threads are scheduled.
    """
    last = time.monotonic()

    def catch_up(_kind, _body):
        nonlocal last
        size, last = int(((now := time.monotonic()) - last) * mbps * 1e6 / 8), now
        for port in ports:
            net.finish(net.wiring.send("h1", "h3", ports=(40_000, port), size=size))

    with net.before_each_message(catch_up):
        yield


def measured(net, link_id):
    return next(x.measured_mbps for x in net.client.utilization().links if x.id == link_id)


@pytest.fixture
def net(tmp_path):
    with FakeNetwork(DIAMOND, tmp_path) as net:
        yield net


@pytest.mark.parametrize("in_one_batch", [False, True])
def test_congestion_is_warned_of_and_requests_for_its_traffic_are_admitted_apart(net, in_one_batch):
    asked = [{"source": "h1", "destination": "h3", "rate_mbps": 7} for _ in range(2)]
    asked = [terms | {"protocol": "udp", "destination_port": x} for x, terms in enumerate(asked, 1)]
    with sending(net, 7, 1, 2):
        (warning,) = eventually(lambda: net.client.health().warnings)
        assert "A-B" in warning and "--reactive" in warning
        batches = [asked] if in_one_batch else [asked[:1], asked[1:]]
        flows = [flow for batch in batches for flow in net.client.add_flows(batch)]
        assert sorted(flow.routes[0].links for flow in flows) == [UPPER, LOWER]
        eventually(lambda: not net.client.health().warnings)


def test_a_request_is_not_judged_by_a_sample_from_before_other_traffic_left(net, monkeypatch):
    monkeypatch.setattr(statistics, "_COUNTING_SECONDS", 0)  # It ends before the next sample.
    with sending(net, 7, 1, 2):
        eventually(lambda: net.client.health().warnings)
        flows = [net.client.add_flow("h1", "h3", 7, destination_port=x) for x in (1, 2)]
    assert [flow.routes[0].links for flow in flows] == [LOWER, UPPER]


def test_somebody_elses_traffic_still_takes_the_room_and_measuring_leaves_no_rule(net):
    net.client.add_flow("h1", "h4", 7)
    tables = net.contents()
    with sending(net, 7, 1):
        eventually(lambda: measured(net, "A-B") > 6)
        with pytest.raises(ApiError, match="needs 7 Mb/s"):
            net.client.add_flow("h1", "h3", 7, destination_port=2)
    assert net.contents() == tables


def test_traffic_that_a_broader_flow_carries_is_not_in_its_own_way(net):
    net.client.add_flow("h1", "h2", 7)
    net.client.add_flow("A", "D", 0, exclude=["B"])
    with sending(net, 7, 1):
        eventually(lambda: measured(net, "A-C") > 6)
        assert net.client.add_flow("h1", "h3", 7).routes[0].links == LOWER


def test_traffic_that_a_reactive_flow_carries_is_not_in_its_own_way(tmp_path):
    with FakeNetwork(DIAMOND, tmp_path, reactive=True) as net:
        net.client.add_flow("h1", "h4", 7)
        with sending(net, 7, 1):
            eventually(lambda: [x for x in net.client.flows() if x.measured_mbps > 6])
            assert net.client.add_flow("h1", "h3", 7).routes[0].links == UPPER

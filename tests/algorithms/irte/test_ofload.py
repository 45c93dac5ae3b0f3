from collections import Counter

import pytest

from sidestep import FlowRequest
from tests.networks import network_of
from tests.scenarios import engine_with, path_of


def drawn(rate, capacity=100):
    network = network_of("S-T S-a a-T", capacity_mbps=capacity)
    engine = engine_with(network, "ofload", {"S-T": 0.18 * capacity})
    return Counter(path_of(engine.decide(FlowRequest("S", "T", rate))) for _ in range(400))


def test_a_flow_above_six_percent_of_capacity_takes_the_shortest_path():
    assert drawn(6.01) == {"S-T": 400}


@pytest.mark.parametrize(("rate", "capacity"), [(6, 100), (60, 1000)])
def test_a_small_flow_draws_a_path_in_inverse_proportion_to_its_bottleneck(rate, capacity):
    assert drawn(rate, capacity)["S-a-T"] / 400 == pytest.approx(24 / (24 + 6), abs=0.06)

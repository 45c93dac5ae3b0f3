from collections import Counter

import pytest

from sidestep import InputError, Network, Node, load_topology, plan
from sidestep.lab.demo_flows import draw_flows
from sidestep.lab.layout import lay_out
from tests.networks import network_of


def wired(network):
    return lay_out(network, 10).network


def test_the_seed_decides_the_flows():
    network = wired(load_topology("abilene"))
    assert draw_flows(network, 1, 3) == draw_flows(network, 1, 3) != draw_flows(network, 2, 3)


@pytest.mark.parametrize("seed", range(3))
def test_the_flows_fit_when_spread_and_can_be_told_apart(seed):
    network = wired(load_topology("abilene"))
    flows = draw_flows(network, seed, 3)
    load = Counter()
    for flow in plan(network, flows).flows:
        for route in flow.routes:
            load.update(dict.fromkeys(route.links, flow.request.rate_mbps * route.share))
    assert 7 < max(load.values()) < 9
    assert len({flow.destination_port for flow in flows}) == len(flows)


@pytest.mark.parametrize("seed", range(5))
def test_the_busy_pair_has_a_second_way(seed):
    largest = draw_flows(wired(network_of("A-B B-C C-D C-D D-E")), seed, 3)[0]
    assert {largest.source, largest.destination} == {"C", "D"}


def test_a_tree_still_gets_flows_and_a_network_without_links_does_not():
    assert len(draw_flows(wired(network_of("A-B")), 0, 3)) == 16
    with pytest.raises(InputError, match="two switches"):
        draw_flows(wired(Network((Node("A"), Node("B")), ())), 0, 3)

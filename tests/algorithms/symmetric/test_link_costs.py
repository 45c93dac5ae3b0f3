from collections import Counter

import pytest

from sidestep.algorithms.symmetric.igp_metrics import igp_metrics
from sidestep.algorithms.symmetric.link_costs import link_costs
from tests.algorithms.symmetric.oracles import dual, instance, primal
from tests.networks import all_paths

pytestmark = pytest.mark.parametrize("seed", range(12))


def longer_than_shortest(network, costs, per_link):
    cost = dict(zip(network.links, per_link, strict=True))
    return [
        (user, path)
        for user, split in costs.probabilities.items()
        for path in split
        if sum(per_link[link] for link in path) * (1 - 1e-7)
        > min(sum(map(cost.get, way)) for way in all_paths(network, user.source, user.destination))
    ]


def test_primal_equals_dual_and_both_equal_the_papers_programmes(seed):
    network, users, r = instance(seed)
    costs = link_costs(network, users)
    expected = primal(network, users, r)
    assert [costs.primal, costs.dual, dual(network, users, r)] == pytest.approx([expected] * 3)


def test_the_costs_meet_equations_9_to_11_and_make_every_used_path_shortest(seed):
    network, users, r = instance(seed)
    costs = link_costs(network, users)
    m = dict(zip(network.link_index, 2 * r * (costs.cost - 1), strict=True))
    assert sum(link.capacity_mbps * m[link.id] for link in network.links) == pytest.approx(2)
    assert all(m[name] == m[network.opposite[name]] >= 0 for name in m)
    assert not longer_than_shortest(network, costs, costs.cost)


def test_the_probabilities_rebuild_the_balanced_traffic(seed):
    network, users, r = instance(seed)
    costs, load = link_costs(network, users), Counter()
    for user, split in costs.probabilities.items():
        assert sum(split.values()) == pytest.approx(1)
        for path, probability in split.items():
            for link in (network.links[at].id for at in path):
                load.update(
                    dict.fromkeys([link, network.opposite[link]], user.rate_mbps * probability)
                )
    peak = max(load[link.id] / link.capacity_mbps for link in network.links)
    assert costs.peak == pytest.approx(peak)
    assert peak + r * load.total() == pytest.approx(primal(network, users, r))


@pytest.mark.parametrize("largest", [3, 63, 65535])
def test_the_broken_ties_are_those_that_brute_force_finds(seed, largest):
    network, users, _ = instance(seed)
    costs = link_costs(network, users)
    rounded = igp_metrics(costs, largest)
    assert all(1 <= metric <= largest for metric in rounded.metrics)
    assert rounded.broken_ties == longer_than_shortest(network, costs, rounded.metrics)
    assert largest < 65535 or not rounded.broken_ties

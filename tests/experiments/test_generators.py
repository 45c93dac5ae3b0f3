from collections import Counter
from statistics import fmean

import pytest

from sidestep import InputError, Network, Node
from sidestep.experiments.generators import between, gravity, poisson, uniform
from tests.networks import network_of

STAR = network_of("hub-a hub-b hub-c")


def test_uniform_draws_every_connected_pair_equally_and_no_other():
    demands = uniform(network_of("A-B C-D"), 4000, (3, 8))
    pairs = Counter(one.source + one.destination for one in demands)
    assert pairs == pytest.approx(dict.fromkeys(["AB", "BA", "CD", "DC"], 1000), rel=0.1)
    rates = [one.rate_mbps for one in demands]
    assert (min(rates), fmean(rates), max(rates)) == pytest.approx((3, 5.5, 8), abs=0.1)


def test_gravity_draws_a_pair_by_the_product_of_its_masses():
    # Six pairs with the hub weigh 3 x 1, and six without weigh 1 x 1.
    demands = gravity(STAR, 4000, (3, 8))
    assert fmean("hub" in (x.source, x.destination) for x in demands) == pytest.approx(
        0.75, abs=0.03
    )


def test_a_seed_repeats_and_a_longer_list_continues_a_shorter_one():
    assert (
        uniform(STAR, 30, (3, 8), 1)[:10]
        == uniform(STAR, 10, (3, 8), 1)
        != uniform(STAR, 10, (3, 8), 2)
    )


def test_given_pairs_come_at_their_likelihoods_with_the_given_rates():
    demands = between([("A", "B"), ("C", "D")], [10, 30], 4000, [5, 11])
    assert fmean(one.source == "C" for one in demands) == pytest.approx(0.75, abs=0.03)
    assert {one.rate_mbps for one in demands} == {5, 11}


def test_poisson_arrivals_and_holding_times_have_their_means():
    demands = poisson(uniform(STAR, 4000, (3, 8)), per_second=40, mean_holding=20)
    assert demands[-1].arrival == pytest.approx(100, rel=0.06)
    assert fmean(one.holding for one in demands) == pytest.approx(20, rel=0.06)


def test_a_network_without_links_has_no_demands():
    with pytest.raises(InputError, match="no two nodes are connected"):
        uniform(Network((Node("A"), Node("B")), ()), 1, (3, 8))

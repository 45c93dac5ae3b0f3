import random
from itertools import permutations

import numpy as np
import pytest

from sidestep.segments.legs import legs_of
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.table import SegmentTable
from tests.networks import network_of
from tests.routers import Routers, random_routers, routed

# Forks in a row, within each other, and of parallel links.
BRAID = routed(network_of("A-B A-C B-D C-D D-E E-F E-F F-G F-H G-I G-J H-J I-K J-K"))


def table_of(network):
    return SegmentTable(ShortestPaths(network), ecmp=True)


@pytest.mark.parametrize("network", [BRAID, *map(random_routers, range(0, 16, 2))])
def test_the_list_costs_least_of_all_and_no_shorter_one_costs_as_little(network):
    table, routers, names = table_of(network), Routers(network), list(network.node_index)
    draw = random.Random(len(network.links))
    price = np.array([draw.uniform(1, 3) for _ in network.links])

    def cost_of(source, segments):
        stops = [source] + [x.node or network.link(x.link).destination for x in segments]
        spreads = [routers.shares(here, [x]) for here, x in zip(stops, segments, strict=False)]
        return sum(price[network.link_index[x]] * y[x] ** 2 for y in spreads for x in y)

    for source, target in draw.sample(list(permutations(range(len(names)), 2)), 6):
        rows = legs_of(table).cheapest(source, target, lambda x, shares: price[x] * shares**2)
        found = cost_of(names[source], table.segments(rows))
        assert (
            routers.paths(names[source], table.segments(rows))[0][0][-1].destination
            == names[target]
        )
        for rival in routers.lists(names[source], names[target], 3):
            margin = 1 + 1e-9 if len(rival) < len(rows) else 1 - 1e-9
            assert cost_of(names[source], rival) > found * margin


def test_a_grid_has_too_many_forks_for_it():
    cells = [(x, y) for x in range(7) for y in range(7)]
    cables = [(f"n{x}{y}", f"n{x + 1}{y}", {}) for x, y in cells if x < 6]
    cables += [(f"n{x}{y}", f"n{x}{y + 1}", {}) for x, y in cells if y < 6]
    assert legs_of(table_of(routed(network_of(cables)))) is None

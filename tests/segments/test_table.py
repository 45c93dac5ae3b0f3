from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.table import SegmentTable
from tests.networks import all_paths, random_network, shortest_path


def equal_cost_paths(network, source, target):
    weights = {path: sum(x.weight for x in path) for path in all_paths(network, source, target)}
    return [path for path, weight in weights.items() if weight == min(weights.values())]


def spread(network, source, target, share):
    first_links = {path[0] for path in equal_cost_paths(network, source, target) if path}
    total = Counter()
    for link in first_links:
        part = share / len(first_links)
        total += Counter({link: part}) + spread(network, link.destination, target, part)
    return total


@pytest.mark.parametrize("seed", range(15))
def test_shares_and_delays_agree_with_following_the_packets(seed):
    network = random_network(seed)
    paths = ShortestPaths(network)
    single, ecmp = SegmentTable(paths, False), SegmentTable(paths, True)
    for (source, one), (target, other) in permutations(enumerate(network.node_index), 2):
        row = source * paths.size + target
        path, shares = shortest_path(network, one, other), spread(network, one, other, 1.0)
        unit, expected = np.eye(ecmp.row_count)[row], [shares[x] for x in network.links]
        assert single.load(unit).tolist() == [x in path for x in network.links]
        assert ecmp.load(unit) == pytest.approx(expected)
        assert ecmp.forwarding.shares().toarray()[row] == pytest.approx(expected)
        assert ecmp.spread(row) == pytest.approx({at: x for at, x in enumerate(expected) if x})
        slowest = max(sum(x.delay_ms for x in p) for p in equal_cost_paths(network, one, other))
        assert ecmp.longest(paths.delay)[row] == slowest
        assert paths.totals(paths.delay)[source, target] == sum(x.delay_ms for x in path)

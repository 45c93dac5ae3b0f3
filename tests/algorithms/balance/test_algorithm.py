import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sidestep import FlowRequest, simulate
from sidestep.algorithms.balance.algorithm import Balance
from sidestep.engine.engine import Engine
from tests.networks import fewest_segments, network_of
from tests.routings import allowed_paths, links_of, small_matrix, use_of


def in_time(request, path, busy, added_mbps):
    """With the M/M/1 wait for packets of 12 kb, in a buffer of 1,000."""
    total = 0
    for link in path:
        u = busy[link] + added_mbps / link.capacity_mbps
        total += link.delay_ms + 12 / link.capacity_mbps * min(u / max(1 - u, 1e-9), 1000)
    return total <= request.max_delay_ms + 1e-9


@pytest.mark.parametrize("seed", range(0, 120, 2))
def test_each_choice_is_the_one_that_brute_force_finds(seed):
    network, requests = small_matrix(seed, flows=10, constrained=seed % 4)
    engine, used = Engine(network, Balance()), np.zeros(len(network.links))
    widest = max(link.capacity_mbps for link in network.links)
    for request in (request for request in requests if request.can_divert):
        slope = 6 / max(used.max(), request.rate_mbps / widest)
        ranked = {
            path: (np.exp(slope * after) - np.exp(slope * used)).sum()
            for path in allowed_paths(network, request)
            if (after := used + use_of(network, request, path)).max() <= 1 + 1e-12
        }
        if request.max_delay_ms:
            busy = dict(zip(network.links, used, strict=True))
            with_own, without = (
                {path: rise for path, rise in ranked.items() if in_time(request, path, busy, mbps)}
                for mbps in (request.rate_mbps, 0)
            )
            ranked = with_own or without
        flow = engine.admit(request)
        assert (flow.status == "active") == bool(ranked)
        if ranked:
            least = min(ranked.values())
            best = [path for path, rise in ranked.items() if math.isclose(rise, least)]
            assert links_of(network, flow) in best
            assert len(flow.routes[0].segments) == min(fewest_segments(network, p) for p in best)
            used += use_of(network, request, links_of(network, flow))


@pytest.mark.parametrize(("capacities", "rates"), [(1e6, 1e6), (2**-30, 2**-30), (1024, 1)])
def test_choices_depend_neither_on_the_unit_nor_on_how_busy_the_network_is(capacities, rates):
    def paths(network, requests, capacities, rates):
        links = [replace(x, capacity_mbps=x.capacity_mbps * capacities) for x in network.links]
        requests = [replace(one, rate_mbps=one.rate_mbps * rates / 16) for one in requests]
        result = simulate(replace(network, links=tuple(links)), requests)
        return [flow.routes[0].links for flow in result.flows]

    for seed in range(10):
        matrix = small_matrix(seed, flows=8)
        assert paths(*matrix, capacities, rates) == paths(*matrix, 1, 1)


def test_a_request_for_no_rate_still_avoids_the_busy_link():
    requests = [FlowRequest("A", "B", 60), FlowRequest("A", "B", 0)]
    assert simulate(network_of("A-B A-C C-B"), requests).flows[1].routes[0].path == ("A", "C", "B")


def test_without_adjacency_segments_a_parallel_link_stays_idle():
    network, requests = network_of("A-B A-B"), [FlowRequest("A", "B", 40)] * 2
    assert simulate(network, requests).max_utilization == 0.4
    assert simulate(network, requests, Balance(adjacency=False)).max_utilization == 0.8


def test_a_flow_request_never_loads_numba():
    program = (
        "import sys, sidestep as s; n = s.load_topology('abilene');"
        "r = s.simulate(n, [s.FlowRequest(n.nodes[0].name, n.nodes[1].name, 5)]);"
        "sys.exit(r.accepted != 1 or 'numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_in_simulation_a_queue_counts_against_a_delay_bound():
    network = network_of("A-B", capacity_mbps=100, delay_ms=1)
    requests = [FlowRequest("A", "B", 99)]
    requests += [FlowRequest("A", "B", 0.1, max_delay_ms=bound) for bound in (3, 13)]
    _, tight, loose = simulate(network, requests).flows
    assert "takes 12.88" in tight.reason  # 99 packets of 0.12 ms are ahead.
    assert loose.status == "active"


def test_a_bounded_flow_avoids_a_link_that_its_own_rate_would_make_too_slow():
    cables = [("A", "B", {"capacity_mbps": 1}), ("A", "C", {}), ("C", "B", {})]
    network = network_of(cables, capacity_mbps=100, delay_ms=1)
    busy = [FlowRequest(*ends, 90, can_divert=False) for ends in ("AC", "CB")]
    paths = [
        simulate(network, [*busy, FlowRequest("A", "B", 0.3, max_delay_ms=ms)]).flows[-1].routes
        for ms in (7, 5)
    ]
    assert [routes[0].path for routes in paths] == [("A", "B"), ("A", "C", "B")]

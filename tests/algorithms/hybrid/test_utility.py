import math
import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest, plan, simulate
from sidestep.algorithms.hybrid.utility import Utility
from sidestep.algorithms.view import idle_view
from tests.algorithms.hybrid.oracles import (
    allowable,
    best_utility_on,
    exhaustive_utility,
    figure_1,
    random_hybrid,
    total_utility,
)
from tests.networks import network_of, random_network
from tests.routings import links_of
from tests.scenarios import engine_with, path_of

DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)


def crowded(seed, count):
    network = random_hybrid(seed, 6) if seed % 2 else random_network(seed, 5)
    draw, names = random.Random(seed), list(network.node_index)
    return network, [
        FlowRequest(
            *draw.sample(names, 2), draw.choice([15, 60]), utility_weight=draw.randint(1, 10)
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("method", [simulate, plan])
def test_the_papers_flow_takes_the_cheaper_of_the_two_widest_paths(method):
    network = figure_1()
    (flow,) = method(network, [FlowRequest("1", "4", 100)], "utility").flows
    assert (path_of(flow), flow.granted_mbps) == ("1-5-2-3-4", 15)
    assert sum(1 / link.capacity_mbps for link in links_of(network, flow)) == pytest.approx(13 / 60)


@pytest.mark.parametrize("seed", range(20))
def test_a_plan_is_within_2_percent_of_the_exhaustive_optimum_and_below_its_bound(seed):
    network, requests = crowded(seed, count=6)
    while math.prod(len(allowable(network, x.source, x.destination)) for x in requests) > 100:
        requests.pop()  # Until brute force is quick.
    optimum = exhaustive_utility(network, requests)
    assert 0.98 <= total_utility(plan(network, requests, "utility").flows) / optimum <= 1 + 1e-6
    assert 1 - 1e-6 <= Utility().solve(requests, idle_view(network)).bound / optimum < 1.1


@pytest.mark.parametrize("seed", range(12))
def test_a_new_flow_takes_the_path_that_adds_the_most_utility(seed):
    network, requests = crowded(seed, count=6)
    *earlier, last = flows = simulate(network, requests, "utility").flows
    kept = [links_of(network, flow) for flow in earlier]
    options = allowable(network, last.request.source, last.request.destination)
    best = max(best_utility_on(network, requests, [*kept, path]) for path in options)
    assert total_utility(flows) == pytest.approx(best, rel=1e-4)


def test_equal_flows_do_not_move_as_a_herd():
    result = plan(DIAMOND, [FlowRequest("A", "D", 10)] * 4, Utility(trials=0))
    assert [flow.granted_mbps for flow in result.flows] == pytest.approx([5] * 4)


def test_the_last_moves_make_up_for_prices_that_were_cut_short():
    requests = [FlowRequest("A", "D", 10)] * 4
    rough, refined = (plan(DIAMOND, requests, Utility(rounds=1, trials=n)) for n in (0, 9))
    assert total_utility(rough.flows) == pytest.approx(4 * math.log10(3.5))
    assert total_utility(refined.flows) == pytest.approx(4 * math.log10(6))


def test_rates_follow_flows_that_come_and_go_and_leave_reservations_alone():
    engine = engine_with(network_of("A-B", capacity_mbps=14), "utility", {"A-B": 4})
    assert engine.admit(FlowRequest("A", "B", 50, id="light")).granted_mbps == 10
    engine.admit(FlowRequest("A", "B", 50, id="heavy", utility_weight=3))
    assert [engine.flows[x].granted_mbps for x in ("light", "heavy")] == pytest.approx([2, 8])
    engine.release("heavy")
    assert engine.flows["light"].granted_mbps == 10


def test_a_two_way_flow_competes_in_both_directions():
    requests = [FlowRequest("A", "B", 50, symmetric=True), FlowRequest("B", "A", 50)]
    result = plan(network_of("A-B", capacity_mbps=10), requests, "utility")
    assert [flow.granted_mbps for flow in result.flows] == pytest.approx([5, 5])


def test_a_full_link_grants_nothing_and_a_modest_flow_gets_exactly_its_demand():
    engine = engine_with(network_of("A-B B-C", capacity_mbps=10), "utility", {"A-B": 10})
    requests = [FlowRequest("A", "C", 5), FlowRequest("B", "C", 50), FlowRequest("B", "C", 1)]
    for request in requests:
        engine.admit(request)
    rates = [flow.granted_mbps for flow in engine.flows.values()][1:]
    assert rates == [0, pytest.approx(9), 1]


def test_ip_only_nodes_cost_the_second_path():
    hybrid = replace(DIAMOND, nodes=tuple(replace(x, ip_only=x.name == "A") for x in DIAMOND.nodes))
    rates = [
        plan(network, [FlowRequest("A", "D", 10)] * 2, "utility").flows[0].granted_mbps
        for network in (DIAMOND, hybrid)
    ]
    assert rates == pytest.approx([10, 5])


def test_a_plan_that_runs_out_of_time_still_routes_every_flow():
    result = plan(DIAMOND, [FlowRequest("A", "D", 10)] * 4, "utility", time_limit=1e-9)
    assert [flow.granted_mbps for flow in result.flows] == pytest.approx([2.5] * 4)


def test_the_papers_iteration_follows_equations_8_and_9():
    algorithm = Utility(iteration="paper", learning_rate=0.01, rounds=2)
    view = idle_view(network_of("A-B", capacity_mbps=10))
    first, second = algorithm.solve([FlowRequest("A", "B", 100, utility_weight=4)], view).rounds
    rate = 4 / (0.1 * math.log(10)) - 1
    assert first.rates[0] == pytest.approx(rate)  # More than the link has.
    assert second.rates[0] == pytest.approx(4 / ((0.1 + 0.01 * (rate - 10)) * math.log(10)) - 1)


def test_flows_that_are_torn_between_paths_swap_for_ever_in_the_papers_iteration_and_not_in_ours():
    requests = [FlowRequest("A", "D", 30, utility_weight=5)] * 3

    def last_routings(**settings):
        rounds = Utility(**settings).solve(requests, idle_view(DIAMOND)).rounds
        return {one.choice.tobytes() for one in rounds[-50:]}

    assert len(last_routings(iteration="paper")) > 1
    assert len(last_routings()) == 1

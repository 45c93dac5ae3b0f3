import random
from dataclasses import replace

import pytest

from sidestep import FlowRequest, plan, simulate
from sidestep.algorithms.symmetric.symmetric import Symmetric
from tests.algorithms.symmetric.oracles import instance, objective_of, over_paths, primal, shares_of
from tests.networks import network_of
from tests.routings import allowed_paths
from tests.scenarios import engine_with, random_request

UNEVEN = network_of(
    [(*ends, {"capacity_mbps": c}) for ends, c in (("AB", 70), ("BD", 70), ("AC", 30), ("CD", 30))]
)


@pytest.mark.parametrize("run", [plan, simulate])
def test_among_ip_only_nodes_a_split_keeps_to_routes_that_get_their_labels_at_one_node(run):
    """Over Y, S pushes the labels. Beyond X, only P can."""
    cables = [(*ends, {}) for ends in ("SX", "XP", "PQ", "QT")] + [("P", "T", {"capacity_mbps": 1})]
    cables += [(*ends, {"weight": 2}) for ends in ("SY", "YT")]
    (flow,) = run(network_of(cables, ip_only="X"), [FlowRequest("S", "T", 2)], "symmetric").flows
    paths = {"".join(route.path) for route in flow.routes}
    assert flow.status == "active" and not {"SYT", "SXPQT"} <= paths


@pytest.mark.parametrize("seed", range(15))
def test_without_a_binding_limit_a_plan_solves_the_papers_programme(seed):
    network, users, r = instance(seed)
    result = plan(network, users, "symmetric", max_segments=10)
    assert objective_of(result, r) == pytest.approx(primal(network, users, r))


@pytest.mark.parametrize("seed", range(15))
def test_within_limits_a_plan_is_the_best_over_all_allowed_paths(seed):
    network, _, r = instance(seed)
    draw = random.Random(seed)
    requests = [random_request(network, draw) for _ in range(6)]
    # One direction of each pair, so that none is tied to another.
    requests = [one for one in requests if one.source < one.destination]
    requests = [replace(one, symmetric=not one.exclude and draw.random() < 0.5) for one in requests]
    options = [(one, paths) for one in requests if (paths := allowed_paths(network, one))]
    result = plan(network, requests, "symmetric")
    assert result.accepted == len(options)
    assert objective_of(result, r) == pytest.approx(over_paths(network, options, r))


@pytest.mark.parametrize("seed", range(8))
def test_one_request_is_split_best_on_top_of_the_flows_before_it(seed):
    network, users, r = instance(seed)
    *earlier, last = [replace(user, rate_mbps=user.rate_mbps / 8, max_segments=3) for user in users]
    load = {link.id: link.load_mbps for link in simulate(network, earlier, "symmetric").links}
    best = over_paths(network, [(last, allowed_paths(network, last))], r, load)
    assert objective_of(simulate(network, [*earlier, last], "symmetric"), r) == pytest.approx(best)


@pytest.mark.parametrize("method", [simulate, plan])
@pytest.mark.parametrize("two_way", [False, True])
def test_a_flow_that_fits_on_no_single_path_is_split_by_capacity(method, two_way):
    result = method(UNEVEN, [FlowRequest("A", "D", 100, symmetric=two_way)], "symmetric")
    assert shares_of(result.flows[0]) == pytest.approx({"A-B-D": 0.7, "A-C-D": 0.3})
    assert sum(link.load_mbps for link in result.links) == pytest.approx(400 if two_way else 200)


def test_a_flow_that_no_split_can_carry_is_refused():
    assert simulate(UNEVEN, [FlowRequest("A", "D", 101)], "symmetric").rejected == 1


def test_overload_elsewhere_is_no_licence_to_overload_the_short_path():
    engine = engine_with(network_of("A-D A-B B-D D-E"), "symmetric", {"D-E": 300})
    flow = engine.admit(FlowRequest("A", "D", 150))
    assert shares_of(flow) == pytest.approx({"A-D": 2 / 3, "A-B-D": 1 / 3})


def test_fitting_comes_before_the_detour_penalty():
    network, stingy = network_of("A-D A-B B-D"), Symmetric(detour_penalty=5)
    small, large = (simulate(network, [FlowRequest("A", "D", x)], stingy) for x in (50, 150))
    assert shares_of(small.flows[0]) == {"A-D": 1}
    assert shares_of(large.flows[0]) == pytest.approx({"A-D": 2 / 3, "A-B-D": 1 / 3})


@pytest.mark.parametrize("method", [simulate, plan])
@pytest.mark.parametrize("seed", range(10))
def test_two_directions_that_are_listed_apart_share_their_paths(method, seed):
    network, users, _ = instance(seed)
    there = [replace(user, symmetric=False, rate_mbps=user.rate_mbps / 10) for user in users]
    back = [FlowRequest(one.destination, one.source, one.rate_mbps / 2) for one in there]
    flows = method(network, there + back, "symmetric").flows
    for one, other in zip(flows[: len(there)], flows[len(there) :], strict=True):
        assert one.routes
        assert sorted(route.links for route in other.routes) == sorted(
            tuple(network.opposite[link] for link in reversed(route.links)) for route in one.routes
        )
        assert [x.share for x in other.routes] == pytest.approx([x.share for x in one.routes])


@pytest.mark.parametrize("seed", range(6))
def test_listing_both_directions_is_the_same_as_one_two_way_request(seed):
    network, users, r = instance(seed)
    listed = [
        FlowRequest(*ends, user.rate_mbps)
        for user in users
        for ends in ((user.source, user.destination), (user.destination, user.source))
    ]
    result = plan(network, listed, "symmetric", max_segments=10)
    assert objective_of(result, r) == pytest.approx(primal(network, users, r))


@pytest.mark.parametrize("method", [simulate, plan])
def test_directions_that_can_share_no_path_are_still_carried(method):
    network = network_of("A-B C-D B-D A-C")  # The shortest path back is not the way there.
    flows = method(
        network, [FlowRequest("A", "D", 5), FlowRequest("D", "A", 5)], "symmetric", max_segments=1
    ).flows
    assert [shares_of(flow) for flow in flows] == [{"A-B-D": 1}, {"D-C-A": 1}]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_change_the_answer(unit):
    network, users, r = instance(3)
    links = tuple(replace(link, capacity_mbps=link.capacity_mbps * unit) for link in network.links)
    scaled = [replace(user, rate_mbps=user.rate_mbps * unit) for user in users]
    result = plan(replace(network, links=links), scaled, "symmetric", max_segments=10)
    assert objective_of(result, r / unit) == pytest.approx(primal(network, users, r))

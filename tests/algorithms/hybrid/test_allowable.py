from itertools import permutations

from sidestep import FlowRequest
from sidestep.algorithms.hybrid.allowable import allowable_paths
from sidestep.algorithms.view import idle_view
from tests.algorithms.hybrid.oracles import allowable, figure_1, random_hybrid
from tests.networks import network_of


def routes(network, request, extra_hops=2):
    view = idle_view(network)
    found = allowable_paths(view, request, view.permitted(request), extra_hops, 1000)
    return [view.along(path) for path in found]


def names(network, request, extra_hops=2):
    return {"".join(route.path) for route in routes(network, request, extra_hops)}


def test_the_paths_are_those_left_when_the_papers_rules_strike_out_all_others():
    for seed in range(25):
        network = random_hybrid(seed, most_nodes=6)
        view = idle_view(network)
        for ends in permutations(network.node_index, 2):
            request = FlowRequest(*ends, 1)
            found = routes(network, request, seed % 3)
            expected = allowable(network, *ends, seed % 3)
            assert sorted(x.links for x in found) == sorted(
                tuple(link.id for link in path) for path in expected
            )
            assert not any(view.objection(request, route) for route in found)


def test_the_eight_paths_of_table_1_are_allowable():
    found = names(figure_1(), FlowRequest("1", "4", 1, max_segments=9), extra_hops=4)
    table_1 = {"1564", "15234", "152364", "15894", "15864", "15634", "156894", "15236894"}
    assert found == table_1 | {"158634"}  # The table overlooks this one.


def test_a_path_may_not_leave_the_domain_and_come_back():
    network = network_of("1-5 5-6 6-4 5-2 2-3 3-6 3-4 5-8 8-6", ip_only="148")
    found = names(network, FlowRequest("1", "4", 1, max_segments=9), extra_hops=3)
    assert found == {"1564", "15234", "152364", "15634"}


def test_a_flow_that_meets_no_sr_node_has_only_its_shortest_path():
    network = network_of("A-B B-D A-C C-E E-D", ip_only="ABD")
    assert names(network, FlowRequest("A", "D", 1)) == {"ABD"}


def test_extra_hops_count_from_the_shortest_path_that_avoids_the_exclusions():
    network = network_of("A-B A-C C-D D-E E-F F-B")
    assert names(network, FlowRequest("A", "B", 1)) == {"AB"}
    assert names(network, FlowRequest("A", "B", 1, exclude=("A-B",))) == {"ACDEFB"}

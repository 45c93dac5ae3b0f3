from sidestep import FlowRequest
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

TWO_EXITS = "A-B B-X X-D A-C C-Y Y-D"


def choice(network, loads, algorithm="srlb", rate=10):
    return path_of(engine_with(network, algorithm, loads).admit(FlowRequest("A", "D", rate)))


def test_it_avoids_load_inside_the_domain():
    network = network_of(TWO_EXITS, ip_only="XYD")
    assert choice(network, {}) == "A-B-X-D"
    assert choice(network, {"A-B": 50}) == "A-C-Y-D"


def test_it_is_blind_to_load_outside_the_domain_which_utility_sees():
    network = network_of(TWO_EXITS, ip_only="XYD")
    assert choice(network, {"X-D": 85}) == "A-B-X-D"
    assert "on X-D, which has 5 free" in choice(network, {"X-D": 95})
    assert choice(network, {"X-D": 95}, "utility") == "A-C-Y-D"


def test_of_two_idle_paths_it_takes_the_one_that_fewer_pairs_depend_on():
    network = network_of("A-B B-D A-C C-D B-E B-F")
    assert choice(network, {}, "shortest") == "A-B-D"
    assert choice(network, {}) == "A-C-D"

import pytest

from sidestep import FlowRequest, simulate
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

# The short way from S to T crosses m-n, which is the only way from P to Q that has room.
CONCENTRATOR = network_of(
    [(*cable.split("-"), {"capacity_mbps": 200}) for cable in ["S-m", "n-T", "P-m", "n-Q"]]
    + [(*cable.split("-"), {}) for cable in ["m-n", "S-a", "a-b", "b-c", "c-T"]]
)


def test_mha_counts_hops_whatever_the_weights_and_goes_round_a_full_link():
    network = network_of([("S", "T", {"weight": 9}), ("S", "a", {}), ("a", "T", {})])
    requests = [FlowRequest("S", "T", 60)] * 2
    assert [path_of(flow) for flow in simulate(network, requests, "mha").flows] == ["S-T", "S-a-T"]
    assert simulate(network, requests, "shortest").accepted == 1


@pytest.mark.parametrize(
    ("algorithm", "path"), [("mha", "S-m-n-T"), ("mira", "S-a-b-c-T"), ("rrate", "S-a-b-c-T")]
)
def test_minimum_interference_spares_the_link_that_another_pair_depends_on(algorithm, path):
    engine = engine_with(CONCENTRATOR, algorithm, {"m-S": 200})
    engine.admit(FlowRequest("P", "Q", 1))
    assert path_of(engine.admit(FlowRequest("S", "T", 5))) == path


def test_mira_does_not_count_the_cuts_of_the_pair_that_is_asking():
    engine = engine_with(CONCENTRATOR, "mira")
    assert {path_of(engine.admit(FlowRequest("S", "T", 5))) for _ in range(3)} == {"S-m-n-T"}


def test_rrate_weighs_bandwidth_while_it_learns_and_then_follows_the_winner_until_it_is_full():
    engine = engine_with(network_of("S-T S-a a-T"), "rrate", threshold=3)
    paths = [path_of(engine.admit(FlowRequest("S", "T", 20))) for _ in range(8)]
    assert paths == ["S-T", "S-a-T", "S-T", "S-a-T", "S-T", "S-T", "S-T", "S-a-T"]


def test_rrate_refuses_when_its_preselected_paths_are_full():
    engine = engine_with(network_of("S-T S-a a-T"), "rrate", {"S-T": 99}, candidates=1)
    assert engine.admit(FlowRequest("S", "T", 5)).status == "rejected"


@pytest.mark.parametrize(("load", "path"), [(49, "S-T"), (51, "S-a-T")])
def test_bglc_divides_a_links_paths_by_its_residual_bandwidth(load, path):
    # Every link is on one path, so the choice is between 1 / (100 - load) and 2 / 100.
    engine = engine_with(network_of("S-T S-a a-T"), "bglc", {"S-T": load})
    assert path_of(engine.admit(FlowRequest("S", "T", 5))) == path


def test_bglc_avoids_the_links_on_more_of_the_pairs_paths():
    engine = engine_with(network_of("A-B B-D A-C C-D"), "bglc")
    # The paths from C to B and from C to D cross A-B, B-D, C-D but never A-C.
    for ends in ("CB", "CD"):
        engine.admit(FlowRequest(*ends, 0))
    assert path_of(engine.admit(FlowRequest("A", "D", 5))) == "A-C-D"

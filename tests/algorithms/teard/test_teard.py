import pytest

from sidestep import FlowRequest, load_demands, load_topology, simulate
from sidestep.algorithms.teard import path_counts
from tests.networks import network_of, public_data
from tests.scenarios import engine_with, path_of

DIAMOND = network_of("A-B B-D A-C C-D")


def weights_for(engine, request):
    engine.decide(request)
    weights = engine.algorithm.weights(request, engine.view())
    return dict(zip(engine.network.link_index, weights, strict=True))


def test_link_weights_follow_equations_1_to_5():
    engine = engine_with(DIAMOND, "teard")
    assert [path_of(engine.admit(FlowRequest(*ends, 20))) for ends in ("AB", "CD", "AB")] == [
        "A-B",
        "C-D",
        "A-B",
    ]
    weights = weights_for(engine, FlowRequest("A", "D", 1))
    # Each pair has two paths. A-B is on one of each pair's, and C-D too; B-D is on one of A to D's
    # and of C to D's, which are a quarter of the requests each.
    assert weights["A-B"] == pytest.approx(0.3 * 50 + 0.4 * 100 * 40 / 60 + 0.3 * 100 * 2 / 3)
    assert weights["C-D"] == pytest.approx(0.3 * 50 + 0.4 * 100 * 20 / 80 + 0.3 * 100 * 1 / 3)
    assert weights["B-D"] == pytest.approx(0.3 * 25)
    assert weights["B-A"] == 0


def test_a_path_that_was_chosen_before_is_avoided_even_after_its_flow_has_left():
    requests = [FlowRequest("A", "D", 5, arrival=second, holding=0.5) for second in range(4)]
    assert [path_of(flow) for flow in simulate(DIAMOND, requests, "teard").flows] == [
        "A-B-D",
        "A-C-D",
    ] * 2
    assert {path_of(flow) for flow in simulate(DIAMOND, requests, "bglc").flows} == {"A-B-D"}


def test_a_dry_run_leaves_no_mark_on_the_history():
    fresh, tried = engine_with(DIAMOND, "teard"), engine_with(DIAMOND, "teard")
    tried.decide(FlowRequest("B", "C", 5))
    tried.preview(FlowRequest("B", "C", 10**6))
    request = FlowRequest("A", "D", 5)
    assert weights_for(tried, request) == weights_for(fresh, request)


def taught(network):
    """Its pairs have asked for more than there is, so it knows them and has set up no path."""
    engine = engine_with(network, "teard")
    for ends in ("AB", "CD", "AB", "BC"):
        engine.admit(FlowRequest(*ends, 10**6))
    return engine


def test_after_a_change_of_topology_the_weights_are_as_if_it_had_always_been_so():
    changed, request = network_of("C-D B-C A-B A-C"), FlowRequest("A", "D", 1)
    engine = taught(DIAMOND)
    engine.set_network(changed)
    assert weights_for(engine, request) == pytest.approx(weights_for(taught(changed), request))


def test_pairs_that_wait_to_be_counted_again_keep_their_say(monkeypatch):
    engine, request = taught(DIAMOND), FlowRequest("A", "D", 1)
    expected = weights_for(taught(DIAMOND), request)
    monkeypatch.setattr(path_counts, "STEP_BUDGET", 50)
    engine.set_network(network_of("C-D A-C B-D A-B"))
    assert weights_for(engine, request) == pytest.approx(expected)


def test_a_pair_whose_node_is_gone_no_longer_weighs_on_any_link():
    engine = taught(DIAMOND)
    engine.set_network(network_of("A-C C-D"))
    assert weights_for(engine, FlowRequest("A", "C", 1))["C-D"] == pytest.approx(0.3 * 100 / 5)


@pytest.mark.parametrize(
    ("network", "trace", "mha", "teard"),
    [
        ("mira", "table4a_mira_static", 56.9, 61.2),
        ("cesnet", "table4b_cesnet_static", 48.1, 49.7),
        ("mira", "table4c_mira_dynamic", 63.6, 67.1),
        ("cesnet", "table4d_cesnet_dynamic", 42.7, 43.75),
    ],
)
def test_the_published_traces_give_table_4_within_one_point(network, trace, mha, teard):
    network = load_topology(public_data("teard", f"{network}.csv"))
    demands = load_demands(public_data("teard", f"{trace}.csv"), network)
    for algorithm, published in (("mha", mha), ("teard", teard)):
        accepted = simulate(network, demands, algorithm, max_segments=10).accepted
        assert 100 * accepted / len(demands) == pytest.approx(published, abs=1)

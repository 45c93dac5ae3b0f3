from sidestep.algorithms.registry import create_algorithm
from sidestep.control.delay_guard import DelayGuard, is_late
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest
from tests.networks import network_of


def guarded(algorithm, flows=1):
    """Flows from A to B with a bound of 50 ms. The direct link takes 5 ms, and the detour 10."""
    engine = Engine(network_of("A-B A-C C-B", delay_ms=5), create_algorithm(algorithm), live=True)
    for _ in range(flows):
        assert engine.admit(FlowRequest("A", "B", 0, max_delay_ms=50)).routes[0].links == ("A-B",)
    guard = DelayGuard(engine)

    def sample(delays):
        engine.measure_delays(delays)
        moved = []
        for flow in guard.moves():
            engine.put(flow)
            moved.append(flow.id)
        return moved

    return engine, sample


def test_a_flow_moves_before_its_bound_breaks_and_keeps_that_bound():
    engine, sample = guarded("antlbr")
    assert sample({"A-B": 25}) == []
    assert sample({"A-B": 30}) == ["f1"]
    flow = engine.flows["f1"]
    assert (flow.routes[0].links, flow.request.max_delay_ms) == (("A-C", "C-B"), 50)


def test_a_flow_that_cannot_divert_stays_and_is_late():
    engine, sample = guarded("antlbr", flows=0)
    engine.admit(FlowRequest("A", "B", 0, max_delay_ms=50, can_divert=False))
    assert sample({"A-B": 60}) == []
    engine.set_network(engine.network)
    assert is_late(engine, engine.flows["f1"])
    refused = engine.admit(FlowRequest("A", "B", 0, max_delay_ms=50, can_divert=False))
    assert refused.reason.endswith("takes 60 ms and the bound is 50")


def test_a_small_gain_moves_only_a_flow_that_is_late():
    _, sample = guarded("antlbr")
    assert sample({"A-B": 49, "A-C": 40}) == []
    assert sample({"A-B": 51, "A-C": 40}) == ["f1"]


def test_a_flow_whose_algorithm_knows_one_path_stays_and_is_reported(caplog):
    engine, sample = guarded("lpr")
    assert sample({"A-B": 60}) == sample({"A-B": 60}) == []
    assert is_late(engine, engine.flows["f1"])
    assert caplog.messages == ["Flow f1 exceeds its delay bound"]


def test_a_flow_that_takes_its_queue_along_does_not_move_at_every_sample():
    engine, sample = guarded("mpr")
    moves = [sample({engine.flows["f1"].routes[0].links[0]: 60}) for _ in range(10)]
    assert sum(map(len, moves)) == 2


def test_many_late_flows_are_moved_a_few_at_a_time():
    _, sample = guarded("mpr", flows=60)
    assert [len(sample({"A-B": 60})) for _ in range(4)] == [25, 25, 10, 0]

from sidestep import FlowRequest
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

NETWORK = network_of("S-T S-a a-T S-b b-T")


def engine_after(on_default, elsewhere):
    engine = engine_with(NETWORK, "d-lbah", {"S-a": 1})
    for ends, count in (("TS", elsewhere - 1), ("ST", on_default)):
        for _ in range(count):
            engine.admit(FlowRequest(*ends, 4, can_divert=False))
    return engine


def test_the_default_path_is_kept_while_it_carries_35_percent_of_the_flows():
    assert path_of(engine_after(7, 13).admit(FlowRequest("S", "T", 1))) == "S-T"


def test_beyond_that_the_idlest_path_is_taken():
    assert path_of(engine_after(8, 13).admit(FlowRequest("S", "T", 1))) == "S-b-T"


def test_a_flow_that_has_left_no_longer_counts():
    engine = engine_after(8, 13)
    assert path_of(engine.decide(FlowRequest("S", "T", 1))) == "S-b-T"
    engine.release(list(engine.flows)[-1])
    assert path_of(engine.decide(FlowRequest("S", "T", 1))) == "S-T"

import pytest

from sidestep import FlowRequest, load_topology
from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.engine.replan import replan


@pytest.mark.parametrize("as_measured", [False, True])
def test_a_plan_leaves_room_for_traffic_that_nobody_requested(as_measured):
    engine = Engine(load_topology("diamond"), create_algorithm("balance"))
    engine.measure({"A-B": 4, "B-D": 4}, {})
    engine.admit(FlowRequest("A", "D", 5))
    proposal = replan(engine.copy(), "symmetric", 10, as_measured=as_measured)
    # Together 9 Mb/s leave A, over two links of 10.
    assert proposal.after == pytest.approx(0.45)

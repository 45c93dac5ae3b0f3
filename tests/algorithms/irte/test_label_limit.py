import pytest

from sidestep import FlowRequest, plan, simulate
from sidestep.algorithms.registry import create_algorithm
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

# From S to T with a Drn of 0, 2 and 4. The stubs keep Definition 1 out of the way.
LADDER = network_of("S-T S-a a-T S-b b-c c-d d-T T-x x-y y-z")
LOADS = {"S-T": 50, "S-a": 30, "S-b": 28}
REQUEST = FlowRequest("S", "T", 5)


@pytest.mark.parametrize(
    ("exclude", "path", "drn"),
    [
        (("R4",), "R1-R3-R7-R9-R11", 2),
        (("R1-R4", "R3", "R7-R9"), "R1-R2-R4-R7-R10-R9-R11", 4),
    ],
)
def test_the_papers_case_study_has_its_label_counts(exclude, path, drn):
    network = network_of("R1-R4 R4-R7 R7-R9 R9-R11 R1-R3 R3-R7 R1-R2 R2-R4 R7-R10 R10-R9")
    result = simulate(network, [FlowRequest("R1", "R11", 5, exclude=exclude)], max_segments=9)
    assert path_of(result.flows[0]) == path
    assert result.to_dict()["flows"][0]["routes"][0]["drn"] == drn


@pytest.mark.parametrize("algorithm", ["iaco", "d-lbah"])
@pytest.mark.parametrize(("delta", "path"), [(1, "S-T"), (3, "S-a-T"), (4, "S-b-c-d-T")])
def test_delta_limits_the_diversion(algorithm, delta, path):
    engine = engine_with(LADDER, algorithm, LOADS | {"S-T-x": 1}, delta=delta)
    assert path_of(engine.admit(REQUEST)) == path


@pytest.mark.parametrize("algorithm", ["iaco", "lba-dr"])
def test_a_refusal_that_is_due_to_the_limit_says_so(algorithm):
    engine = engine_with(LADDER, algorithm, {"S-T": 99}, delta=1)
    assert engine.admit(REQUEST).reason == "only detours have room, and Drn is limited to 1"
    assert engine.admit(FlowRequest("S", "T", 101)).reason.startswith("needs 101 Mb/s")


@pytest.mark.parametrize(("margin", "path"), [(0.005, "S-b-c-d-T"), (0.02, "S-a-T"), (0.11, "S-T")])
def test_the_adaptive_mode_adds_labels_only_if_each_pays_its_margin(margin, path):
    # The first two labels save 0.10 each, and the next two 0.01 each.
    engine = engine_with(LADDER, "iaco", LOADS, adaptive=True, margin=margin)
    assert path_of(engine.admit(REQUEST)) == path


@pytest.mark.parametrize(("margin", "lengths"), [(0.01, {2, 3, 5}), (0.1, {2, 3}), (0.3, {2})])
def test_an_adaptive_plan_sets_one_limit_for_the_network(margin, lengths):
    # The LP's peak is 0.9 on one path, 0.45 on two and 0.3 on three.
    algorithm = create_algorithm("lba-dr", {"adaptive": True, "margin": margin})
    result = plan(LADDER, [FlowRequest("S", "T", 3)] * 30, algorithm)
    assert {len(flow.routes[0].path) for flow in result.flows} == lengths

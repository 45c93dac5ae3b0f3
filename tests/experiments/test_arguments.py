import pytest

from sidestep import (
    Algorithm,
    FlowRequest,
    InputError,
    Network,
    Node,
    load_topology,
    plan,
    simulate,
)

GOOD = {"network": load_topology("diamond"), "demands": [FlowRequest("A", "D", 1)]}


@pytest.mark.parametrize("run", [simulate, plan])
def test_an_algorithm_may_be_a_class_or_a_path(run, tmp_path):
    class Mine(Algorithm):
        def route(self, request, view):
            return view.shortest(request)

    (file := tmp_path / "own.py").write_text("import sidestep\nclass Own(sidestep.Algorithm): pass")
    assert run(**GOOD, algorithm=Mine).accepted == 1
    assert run(**GOOD, algorithm=file).algorithm == "own"


@pytest.mark.parametrize("run", [simulate, plan])
@pytest.mark.parametrize(
    "wrong",
    [{"seed": -1}, {"max_segments": None}, {"algorithm": 3}, {"network": "x"}, {"demands": "x"}],
)
def test_a_wrong_argument_is_named(run, wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).removesuffix("s")):
        run(**GOOD | wrong)


@pytest.mark.parametrize("run", [simulate, plan])
def test_a_network_with_too_many_nodes_is_refused_with_the_limit(run):
    network = Network([Node(f"n{number}") for number in range(5001)], [])
    with pytest.raises(InputError, match="up to 5,000 nodes, not 5,001"):
        run(network, [])

from threading import Lock

import pytest

from sidestep import Algorithm, FlowRequest, load_topology
from sidestep.algorithms.registry import algorithm_names
from sidestep.engine.engine import Engine
from sidestep.experiments.generators import uniform
from tests.networks import network_of
from tests.scenarios import engine_with, path_of

DIAMOND = network_of("A-B B-D A-C C-D")


@pytest.mark.parametrize("name", algorithm_names())
def test_dry_runs_foretell_each_answer_and_change_none(name):
    network = load_topology("nsfnet")
    plain, asked = engine_with(network, name), engine_with(network, name)
    for at, request in enumerate(uniform(network, 10, (20, 40))):
        for engine in (plain, asked):
            engine.advance(at / 10)
        asked.preview(FlowRequest("Seattle", "Ithaca", 500))
        foretold = asked.preview(request)
        flow = plain.admit(request)
        assert asked.admit(request) == flow
        assert foretold.routes == flow.routes


class Alternating(Algorithm):
    def __post_init__(self):
        self.asked = []

    def route(self, request, view):
        self.asked.append(request)
        return view.candidates(request)[len(self.asked) % 2]


def test_a_users_own_algorithm_does_not_learn_from_a_dry_run_either():
    engine, request = Engine(DIAMOND, Alternating()), FlowRequest("A", "D", 1)
    assert path_of(engine.admit(request)) == "A-C-D"
    assert [path_of(engine.preview(request)) for _ in range(2)] == ["A-B-D"] * 2
    assert len(engine.algorithm.asked) == 1


def test_an_algorithm_that_cannot_be_copied_still_answers():
    algorithm = Alternating()
    algorithm.lock = Lock()
    assert path_of(Engine(DIAMOND, algorithm).preview(FlowRequest("A", "D", 1))) == "A-C-D"

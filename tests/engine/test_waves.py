import random
from dataclasses import replace
from itertools import permutations

import pytest

from sidestep import FlowRequest
from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.engine.moves import Move, still_valid
from sidestep.engine.waves import waves
from tests.networks import network_of, random_network


def move_onto(engine, flow_id, links):
    flow = engine.flows[flow_id]
    return Move(flow, replace(flow, routes=(engine.view().along(engine.paths.positions(links)),)))


def three_cables(*placed):
    """Each flow is an id, a rate and the link that it starts on."""
    engine = Engine(network_of("A-B A-B A-B", capacity_mbps=10), create_algorithm("shortest"))
    for name, rate, link in placed:
        others = {"A-B", "A-B~2", "A-B~3"} - {link}
        flow = engine.admit(FlowRequest("A", "B", rate, name, exclude=others))
        engine.put(replace(flow, request=replace(flow.request, exclude=())))
    return engine


def carried_out(engine, moves, most=10, wanted=None):
    done = []
    for wave in waves(engine, moves, most, wanted):
        done.append([move.new.id for move in wave])
        for move in wave:
            engine.put(move.new)
    return done


def test_a_move_that_needs_the_room_that_another_frees_waits_for_the_next_wave():
    engine = three_cables(("x", 6, "A-B"), ("y", 6, "A-B~2"), ("z", 1, "A-B"))
    targets = {"y": "A-B~3", "x": "A-B~2", "z": "A-B~3"}
    moves = [move_onto(engine, name, [link]) for name, link in targets.items()]
    assert carried_out(engine, moves) == [["y"], ["x", "z"]]


def test_independent_moves_go_together_up_to_the_limit_but_for_stale_and_unwanted_ones():
    engine = three_cables(*[(name, 1, "A-B") for name in "abcdefg"])
    moves = [move_onto(engine, name, ["A-B~2"]) for name in "abcdefg"]
    engine.release("b")
    done = carried_out(engine, iter(moves), 3, lambda move: move.new.id != "c")
    assert done == [["a", "d", "e"], ["f", "g"]]


@pytest.mark.parametrize("seed", range(40))
def test_no_order_within_a_wave_overloads_a_link_and_the_moves_are_those_made_one_by_one(seed):
    network, draw = random_network(seed, most_nodes=5), random.Random(seed)
    engine = Engine(network, create_algorithm("shortest"), max_segments=8)
    for _ in range(25):
        engine.admit(FlowRequest(*draw.sample(list(network.node_index), 2), draw.randint(1, 6)))
    moves, view = [], replace(engine.view(), admission=False)
    for flow in engine.flows.values():
        moves.append(move_onto(engine, flow.id, draw.choice(view.candidates(flow.request)).links))
    one_by_one = engine.copy()
    for move in moves:
        if still_valid(one_by_one, move):
            one_by_one.put(move.new)

    for wave in waves(engine, moves, 4):
        for order in permutations(wave):
            flows = dict(engine.flows)
            for move in order:
                flows[move.new.id] = move.new
                for link in network.links:
                    crossing = [x for x in flows.values() if link.id in x.routes[0].links]
                    assert sum(x.reserved_mbps for x in crossing) <= link.capacity_mbps
        for move in wave:
            engine.put(move.new)

    assert engine.flows == one_by_one.flows

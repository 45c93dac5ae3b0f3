import pytest

from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.model import FlowRequest
from tests.networks import all_paths, fewest_segments, network_of, random_network


def engine_for(name, **settings):
    """From A to Z: directly in 50 ms, or by B, C or D in 10, 20 or 30."""
    cables = [("A", "Z", {"delay_ms": 50})]
    for middle, delay in {"B": 5, "C": 10, "D": 15}.items():
        cables += [("A", middle, {"delay_ms": delay}), (middle, "Z", {"delay_ms": delay})]
    return Engine(network_of(cables), create_algorithm(name, settings))


def admit(engine, rate, **fields):
    flow = engine.admit(FlowRequest("A", "Z", rate, **fields))
    return "".join(flow.routes[0].path) if flow.routes else flow.reason


def test_lpr_keeps_to_the_path_of_least_propagation_delay_or_refuses():
    engine = engine_for("lpr")
    assert admit(engine, 60, max_delay_ms=10) == "ABZ"
    assert admit(engine, 60) == "needs 60 Mb/s on A-B, which has 40 free"


def test_a_probe_waits_as_in_an_m_m_1_queue():
    engine = engine_for("lpr")
    admit(engine, 99)
    # On each of two links, 0.99 / 0.01 packets of 0.12 ms are ahead of it.
    assert "the fastest probe took 33.76 (A B Z)" in admit(engine, 0.1, max_delay_ms=33)
    assert admit(engine, 0.1, max_delay_ms=34) == "ABZ"


def test_mpr_takes_the_probe_that_returns_first():
    engine = engine_for("mpr")
    assert [admit(engine, rate) for rate in (99, 0.1)] == ["ABZ", "ACZ"]


@pytest.mark.parametrize("paths", [2, 3, 4])
def test_mpr_never_leaves_its_fixed_paths(paths):
    engine = engine_for("mpr", paths=paths)
    assert [admit(engine, 60) for _ in range(paths)] == ["ABZ", "ACZ", "ADZ", "AZ"][:paths]
    assert admit(engine, 60).startswith("needs 60 Mb/s")


@pytest.mark.parametrize("name", ["lpr", "mpr"])
@pytest.mark.parametrize("limit", [1, 2, 3])
def test_on_an_idle_network_the_route_is_the_fastest_that_brute_force_finds(name, limit):
    for seed in range(25):
        network = random_network(seed)
        allowed = [
            x for x in all_paths(network, "n0", "n2") if fewest_segments(network, x) <= limit
        ]
        flow = Engine(network, create_algorithm(name), max_segments=limit).decide(
            FlowRequest("n0", "n2", 1)
        )
        assert sum(network.link(link).delay_ms for link in flow.routes[0].links) == min(
            sum(link.delay_ms for link in path) for path in allowed
        )


def test_live_jitter_decides_nothing_and_a_batch_feels_its_own_reservations():
    near_tie = [
        ("A", "B", {"delay_ms": 5}),
        ("B", "Z", {"delay_ms": 5}),
        ("A", "Z", {"delay_ms": 9}),
    ]
    engine = Engine(network_of(near_tie, capacity_mbps=10), create_algorithm("mpr"), live=True)
    engine.measure_delays({"A-Z": 13})
    first, second = (engine.admit(FlowRequest("A", "Z", rate)) for rate in (7, 1))
    assert (first.routes[0].path, second.routes[0].path) == (tuple("AZ"), tuple("ABZ"))

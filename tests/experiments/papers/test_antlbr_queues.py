import numpy as np
import pytest

from sidestep.experiments.papers.antlbr_queues import Queues

LINKS = 400


def run(queues, mbps, seconds):
    for _ in range(round(seconds / 0.025)):
        queues.step(np.full(LINKS, float(mbps)), 0.025)
    return queues


def idle():
    return Queues(np.full(LINKS, 100.0), np.random.default_rng(0))


def test_waits_are_distributed_as_among_single_packets():
    draw, waits = np.random.default_rng(1), np.zeros(20_000)
    for _ in range(2000):  # Lindley's recursion, in ms: packets take 0.12 and fill 90%.
        gaps = draw.exponential(0.12 / 0.9, len(waits))
        waits = np.maximum(waits + draw.exponential(0.12, len(waits)) - gaps, 0)
    queues = run(idle(), 90, 1)
    ours = np.concatenate([run(queues, 90, 0.1).wait_ms for _ in range(20)])
    assert ours.mean() == pytest.approx(waits.mean(), rel=0.1)
    assert np.quantile(ours, 0.95) == pytest.approx(np.quantile(waits, 0.95), rel=0.1)


def test_an_overload_builds_a_queue_then_loses_its_excess_and_the_queue_takes_time_to_drain():
    queues = run(idle(), 110, 0.5)
    assert queues.wait_ms.mean() == pytest.approx(0.1 * 500, abs=3)
    assert not queues.loss.any()
    run(queues, 110, 2)
    assert queues.wait_ms.mean() == pytest.approx(1000 * 0.12, abs=2)
    assert queues.loss.mean() == pytest.approx(10 / 110, abs=0.015)
    assert run(queues, 80, 0.25).wait_ms.mean() == pytest.approx(120 - 0.2 * 250, abs=3)

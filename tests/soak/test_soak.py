"""The short form of `python -m benchmarks soak`."""

from tests.soak.run import WEIGHTS, soaking


def test_random_events_end_in_the_state_that_is_computed_afresh(tmp_path):
    with soaking(tmp_path / "state", seed=1) as soak:
        soak.play(600, restarts=True)
        assert soak.events.keys() == WEIGHTS.keys()
        soak.compare()
        soak.empty()

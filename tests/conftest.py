import signal

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever of our modules are imported by then, so examples
# would depend on the tests that a worker happened to run earlier. It has no setting for that.
providers._get_local_constants = providers.Constants

# A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def counted_time(monkeypatch):
    """`balance` measures a time limit in work done, so it gets as far on a busy machine."""
    from sidestep.algorithms.balance.clock import Clock

    monkeypatch.setattr(Clock, "of_time", Clock.of_work)


@pytest.fixture(autouse=True)
def long_lease(monkeypatch):
    """A busy machine can keep etcd waiting for longer than the real lease, which ends a term."""
    monkeypatch.setattr("sidestep.store.etcd.election.LEASE_S", 15)

import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def counted_time(monkeypatch):
    """`balance` measures a time limit in work done, so it gets as far on a busy machine."""
    from sidestep.algorithms.balance.clock import Clock

    monkeypatch.setattr(Clock, "of_time", Clock.of_work)

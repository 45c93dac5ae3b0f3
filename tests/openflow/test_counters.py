import asyncio
import struct
from types import SimpleNamespace

import pytest

from sidestep.openflow import statistics
from sidestep.openflow.rules.pipeline import Table
from sidestep.openflow.wire.counters import Rate
from sidestep.openflow.wire.replies import Count

MEGABIT = 125_000


def rates(*samples):
    """The rate after each (bytes, the counter's age, the time)."""
    rate, seen = Rate(), []
    for count, age, now in samples:
        rate.update(Count(count, age), now)
        seen.append(rate.mbps)
    return seen


def test_the_switchs_clock_is_used_where_it_has_one():
    assert rates((0, 10.0, 0.0), (4 * MEGABIT, 12.0, 2.5)) == [None, 2.0]
    assert rates((0, None, 0.0), (5 * MEGABIT, None, 2.5)) == [None, 2.0]


@pytest.mark.parametrize(
    "upset",
    [
        [(MEGABIT // 2, None, 2.0), (MEGABIT * 3 // 2, None, 3.0)],
        [(MEGABIT // 2, 0.5, 2.0), (MEGABIT * 3 // 2, 1.5, 3.0)],
        [(90 * MEGABIT, 0.5, 2.0), (91 * MEGABIT, 1.5, 3.0)],
        [(2**64 - 1, 52.0, 2.0), (13 * MEGABIT, 53.0, 3.0)],
    ],
    ids=["reset or wrap", "restart", "restart past the old count", "unsupported"],
)
def test_an_upset_counter_never_gives_a_wrong_rate(upset):
    assert rates((10 * MEGABIT, 50.0, 0.0), (11 * MEGABIT, 51.0, 1.0), *upset) == [None, 1, 1, 1]


def test_a_skipped_sample_ages_the_rate():
    rate = Rate()
    for count, now in [(0, 0.0), (MEGABIT, 1.0), (5, 2.0)]:
        rate.update(Count(count, None), now)
    assert rate.sampled_at == 1.0


@pytest.mark.parametrize("late", [1, 2, 20])
def test_a_rules_rate_is_right_though_one_answer_is_read_two_seconds_late(monkeypatch, late):
    clock = SimpleNamespace(ms=0, answers=0, monotonic=lambda: clock.ms / 1000)
    monkeypatch.setattr(statistics, "time", clock)
    monkeypatch.setattr(statistics, "_GLANCE_SECONDS", 0)

    async def ask(_message):
        """One rule, with the cookie 9, whose counter grows by 8 Mb/s."""
        clock.ms, clock.answers = clock.ms + 50, clock.answers + 1
        age = divmod(clock.ms * 10**6, 10**9)
        answer = struct.pack("!H2xII12xQ8xQ8x", 56, *age, 9, clock.ms * 1000)
        clock.ms += 2000 * (clock.answers == late)
        return answer

    counting = statistics.rates_of_rules(SimpleNamespace(ask=ask), Table.DESTINATION, [9])
    assert asyncio.run(counting) == {9: pytest.approx(8)}

import random

import pytest

from sidestep.openflow.discovery.limit_search import LimitSearch

MOST = 9012


def settle(search, passes, seconds, now=0.0):
    """Run its rounds for a while, and return every value that it had."""
    values, end = set(), now + seconds
    while now < end:
        serial, amounts = search.start_round(now, MOST)
        for amount in filter(passes, amounts):
            search.heard(serial, amount, now)
        search.end_round(now := search.due, MOST, rest_seconds=1)
        values.add(search.value)
        now = max(search.due, now + 0.1)
    return values


@pytest.mark.parametrize("seed", range(20))
def test_it_follows_a_limit_up_and_down_to_the_byte(seed):
    search, draw = LimitSearch(1500, 256, (1500, 9000)), random.Random(seed)
    for turn in range(5):
        limit = draw.choice([1500, 1504, 9000, 20_000, draw.randrange(256, MOST)])
        settle(search, limit.__ge__, 8, now=turn * 10)
        assert (search.value, search.known) == (min(limit, MOST), True)


def test_a_queue_that_loses_whole_rounds_lowers_nothing():
    search, draw = LimitSearch(MOST, 256), random.Random(0)
    fate = {}

    def passes(amount):
        if amount == MOST:
            fate["kept"] = draw.random() < 0.3
        return fate["kept"]

    assert settle(search, passes, 2000) == {MOST}


def test_a_queue_that_takes_only_small_frames_until_its_load_shows_lowers_nothing():
    search = LimitSearch(MOST, 256, (1500, 9000), known=True)
    assert settle(search, lambda amount: amount <= 300, 2.5) == {MOST}


def test_an_answer_to_an_earlier_round_or_to_no_trial_counts_for_nothing():
    search = LimitSearch(1500, 256, known=True)
    old, _ = search.start_round(0, MOST)
    serial, _ = search.start_round(1, MOST)
    search.heard(old, 1501, 1)
    search.heard(serial, 9000, 1)
    assert search.value == 1500

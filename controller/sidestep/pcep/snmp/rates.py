"""Rates from counters that an agent caches. Nothing here reads a clock.

snmpd reads the kernel's counters every 3 s, and does not say when. The difference between two polls
is therefore no rate. But when a poll shows a new value, the agent read it after the poll before was
sent, and before this one came back. Two such changes bound the rate from both sides, however slow
the agent or the poller is. Polling often while a change is due keeps those bounds tight.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_PRECISE, _TOLERABLE = 0.03, 0.10
"""Relative errors. A rate is taken over more changes until it is precise."""
_LONGEST_WINDOW_SECONDS = 45.0
_SNMPD_CACHE_SECONDS = 3.0
_IDLE_AFTER_REFRESHES = 1.5
_MBPS_PER_OCTET_A_SECOND = 8e-6


class Span(NamedTuple):
    """The times between which something happened."""

    earliest: float
    latest: float

    @property
    def middle(self) -> float:
        return (self.earliest + self.latest) / 2


class _Count(NamedTuple):
    octets: int
    when: Span


class RateMeter:
    """The rate of one counter of octets."""

    def __init__(self) -> None:
        self.mbps: float | None = None
        """None until it is known."""
        self._last: _Count | None = None
        self._changes: deque[_Count] = deque()
        self._still_since = 0.0

    def restart(self) -> None:
        """The next reading does not follow from the last. The rate holds meanwhile."""
        self._last = None
        self._changes.clear()

    def read(self, octets: int, poll: Span) -> Span | None:
        """Take the answer to a poll. If the counter has risen, returns when the agent saw that."""
        # Cleared or wrapped: nothing tells which, and either costs just one window.
        if self._last and octets < self._last.octets:
            self.restart()
        last, self._last = self._last, _Count(octets, poll)
        if last and octets == last.octets:
            if poll.earliest - self._still_since > self._idle_seconds():
                self.mbps = 0.0
            return None
        self._still_since = poll.latest
        if last is None:
            return None
        changes, when = self._changes, Span(last.when.earliest, poll.latest)
        changes.append(_Count(octets, when))
        while len(changes) > 2 and when.latest - changes[1].when.latest > _LONGEST_WINDOW_SECONDS:
            changes.popleft()
        self.mbps = _rate(changes, self.mbps)
        return when

    def _idle_seconds(self) -> float:
        """Longer for an agent that has only ever refreshed more slowly than snmpd."""
        gaps = (new.when.middle - old.when.middle for old, new in pairwise(self._changes))
        refresh = max(min(gaps, default=0.0), _SNMPD_CACHE_SECONDS)
        return min(_IDLE_AFTER_REFRESHES * refresh, _LONGEST_WINDOW_SECONDS)


def _rate(changes: Sequence[_Count], before: float | None) -> float | None:
    """Over the shortest window that is precise, but never back beyond a change of the rate."""
    *earlier, last = changes
    low, high, likely, is_steady = 0.0, math.inf, 0.0, True
    for first in reversed(earlier):
        megabits = (last.octets - first.octets) * _MBPS_PER_OCTET_A_SECOND
        least = _divided(megabits, last.when.latest - first.when.earliest)
        most = _divided(megabits, last.when.earliest - first.when.latest)
        if least > high or most < low:
            is_steady = False
            break
        low, high = max(low, least), min(high, most)
        likely = min(max(_divided(megabits, last.when.middle - first.when.middle), low), high)
        if _error(low, high) <= _PRECISE:
            break
    if _error(low, high) <= _TOLERABLE:
        return 2 * low * high / (low + high)  # As far from either bound, in proportion.
    if before is None:
        return None if is_steady else likely
    # A badly timed change is no reason to give up a rate that it does not contradict.
    if low * (1 - _TOLERABLE) <= before <= high * (1 + _TOLERABLE):
        return min(max(before, low), high)
    return likely


def _divided(megabits: float, seconds: float) -> float:
    return megabits / seconds if seconds > 0 else math.inf


def _error(low: float, high: float) -> float:
    return (high - low) / (high + low) if high < math.inf else math.inf


class Pace:
    """Tells from when an agent's counters have changed how long they will now stay as they are."""

    def __init__(self) -> None:
        self._refreshes: deque[Span] = deque(maxlen=4)

    def refreshed(self, when: Span) -> None:
        self._refreshes.append(when)

    @property
    def still_until(self) -> float:
        if not self._refreshes:
            return -math.inf
        gaps = (new.earliest - old.latest for old, new in pairwise(self._refreshes))
        # With idle links, refreshes go unseen, so a long gap proves nothing.
        return self._refreshes[-1].earliest + min([*gaps, 0.95 * _SNMPD_CACHE_SECONDS])

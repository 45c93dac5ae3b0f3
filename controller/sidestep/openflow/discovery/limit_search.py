"""Finds, and keeps checking, the largest frame or the deepest label stack that gets through.

A round sends a few trials, the largest first, and then a control that is known to pass. Only if
the control arrives does a missing trial say anything, since a full queue loses both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

_MISSES = 4
_ROUND_SECONDS = 2.0  # A Mininet queue can hold a frame for over a second.
_REORDERING_SECONDS = 0.03
_STEPS = 4
_UNTIL_LOAD_SHOWS_SECONDS = 3.0
"""In the counters. From then on the control is large enough for a full queue to lose it too."""


@dataclass(slots=True)
class LimitSearch:
    """The search for one limit.

    `value` rises as soon as more has passed, and falls once it has failed again and again.
    """

    value: int
    least: int
    usual: Sequence[int] = ()
    """Values that are tried before any others."""
    known: bool = False
    """Whether a round has borne `value` out. Until then it is presumed."""
    due: float = 0.0
    _serial: int = 0
    _sent: Sequence[int] = ()
    _heard: set[int] = field(default_factory=set)
    _too_much: int | None = None
    _misses: int = 0
    _best: int = 0

    def start_round(self, now: float, most: int, control: int = 0) -> tuple[int, Sequence[int]]:
        """A serial number, and the amounts to send in this order. None is above `most`."""
        value = self.value = min(self.value, most)
        if self._misses:
            trials = {value, *(x for x in self.usual if x < value)}
        elif self._too_much is None:
            trials = {value, value + 1} | (set() if self.known else {*self.usual, most})
        else:
            trials = self._between(value, min(self._too_much, most + 1))
        control = min(max(control, self.least), value) if self.known else self.least
        self._sent = [*sorted((x for x in trials if control < x <= most), reverse=True), control]
        self._serial, self._heard, self.due = self._serial % 255 + 1, set(), now + _ROUND_SECONDS
        return self._serial, self._sent

    def heard(self, serial: int, amount: int, now: float) -> None:
        if serial == self._serial and amount in self._sent:
            self._heard.add(amount)
            self.value = max(self.value, amount)
            if amount == self._sent[-1]:
                self.due = now + _REORDERING_SECONDS

    @property
    def in_round(self) -> bool:
        return bool(self._sent)

    def end_round(self, now: float, most: int, rest_seconds: float) -> None:
        """Judge the round, once `due`. The next is due at once if there is more to find out."""
        sent, self._sent, self.due = self._sent, (), now + rest_seconds
        best = max(self._heard, default=None)
        if best is None:
            self.due = self.due if self.known else now + _ROUND_SECONDS
            return
        if self.value in sent and best < self.value:
            self._misses += sent[-1] in self._heard
            self._best, self.due = max(self._best, best), now
            if self._misses < _MISSES:
                # Losing all but small frames is what a queue does that has only just filled.
                if self.known and best == self.least > 0:
                    self.due = now + _UNTIL_LOAD_SHOWS_SECONDS / (_MISSES - 1)
                return
            self.value = self._best
        self._misses, self._best, self.known = 0, 0, True
        failed = [x for x in (*sent, self._too_much or most + 1) if x > self.value]
        self._too_much = min(failed, default=most + 1)
        if min(self._too_much, most + 1) > self.value + 1:
            self.due = now
        else:
            self._too_much = None

    def _between(self, low: int, high: int) -> set[int]:
        usual = {x + over for x in self.usual for over in (0, 1) if low < x + over < high}
        steps = {low + -(-(high - 1 - low) * step // _STEPS) for step in range(1, _STEPS + 1)}
        return {low + 1} | (usual or steps)

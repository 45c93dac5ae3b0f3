"""Holds down a cable that keeps failing, for longer each time."""

from dataclasses import dataclass

FREE_FAILURES = 3
"""A failure that only probes can tell costs seconds of traffic, and so uses up all of these."""
_LONGEST_SECONDS = 300.0
_FORGIVEN_AFTER_SECONDS = 60.0


@dataclass(slots=True)
class Damping:
    """One cable's recent failures."""

    failures: int = 0
    held_until: float | None = None
    _usable_since: float = float("inf")

    def failed(self, now: float, *, silently: bool) -> None:
        if now > self._usable_since + _FORGIVEN_AFTER_SECONDS:
            self.failures = 0
        self.failures += 3 if silently else 1
        self._usable_since = float("inf")

    def returned(self, now: float) -> None:
        excess = min(self.failures - FREE_FAILURES, 10)
        self._usable_since = now + (min(2.0**excess, _LONGEST_SECONDS) if excess > 0 else 0.0)
        self.held_until = self._usable_since if excess > 0 else None

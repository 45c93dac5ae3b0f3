"""Holds down a cable that keeps failing, for longer each time."""

from dataclasses import dataclass

FREE_FAILURES = 3
"""Before a cable is held down. One that only probes notice costs seconds, and uses up all."""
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
        self.failures += FREE_FAILURES if silently else 1
        self._usable_since = float("inf")

    def returned(self, now: float) -> None:
        """Note that the cable works again, and hold it down if it has failed too often."""
        excess = min(self.failures - FREE_FAILURES, 10)
        self._usable_since = now + (min(2.0**excess, _LONGEST_SECONDS) if excess > 0 else 0.0)
        self.held_until = self._usable_since if excess > 0 else None

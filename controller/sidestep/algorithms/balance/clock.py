"""The time limit of a search."""

import time
from dataclasses import dataclass


@dataclass(slots=True)
class Clock:
    """A count of seconds: real ones, or an estimate from the work done, which repeats exactly."""

    deadline: float
    real: bool
    _worked: list[float]

    @classmethod
    def of_time(cls, seconds: float) -> "Clock":
        return cls(time.perf_counter() + seconds, True, [0.0])

    @classmethod
    def of_work(cls, seconds: float) -> "Clock":
        return cls(seconds, False, [0.0])

    @property
    def now(self) -> float:
        return time.perf_counter() if self.real else self._worked[0]

    @property
    def expired(self) -> bool:
        return self.now >= self.deadline

    @property
    def left(self) -> float:
        return self.deadline - self.now

    def spend(self, estimated_seconds: float) -> None:
        self._worked[0] += estimated_seconds

    def part(self, fraction: float) -> "Clock":
        """A clock for the next step, which expires after this fraction of what is left."""
        now = self.now
        return Clock(now + fraction * (self.deadline - now), self.real, self._worked)

    def since(self, moment: float) -> "Clock":
        """A clock that does not count the time since an earlier `now`, which went on set-up."""
        return Clock(self.deadline + self.now - moment, self.real, self._worked)

    def frozen(self) -> "Clock":
        """For another thread, which must not see how far this one's work has got."""
        return Clock(self.deadline, self.real, self._worked.copy())

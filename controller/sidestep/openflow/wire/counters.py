"""Rates from byte counters."""

from dataclasses import dataclass

from sidestep.openflow.wire.replies import Count

_UNSUPPORTED = 2**64 - 1
_SHORTEST_SECONDS = 0.2


@dataclass(slots=True)
class Rate:
    """One counter's rate. A reset or a wrap costs one sample; it never gives a wrong one."""

    mbps: float | None = None
    sampled_at: float | None = None
    _count: Count | None = None
    _read_at: float = 0.0

    def update(self, count: Count, now: float, own_bytes: int = 0) -> None:
        """Take a new reading. `own_bytes` of those since the last were ours, and do not count."""
        if count.bytes == _UNSUPPORTED:
            return
        if (earlier := self._count) is not None:
            waited = seconds = now - self._read_at
            if count.age is not None and earlier.age is not None:
                seconds = count.age - earlier.age  # Free of the control channel's jitter.
            if 0 <= seconds < _SHORTEST_SECONDS and count.bytes >= earlier.bytes:
                return
            # After a reset a young counter may be past the old values, but it is too young.
            restarted = count.age is not None and count.age < waited
            if count.bytes >= earlier.bytes and seconds > 0 and not restarted:
                self.mbps = max(count.bytes - earlier.bytes - own_bytes, 0) * 8 / seconds / 1e6
                self.sampled_at = now
        self._count, self._read_at = count, now

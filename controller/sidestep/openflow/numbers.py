"""Hands out binding labels, group ids and meter ids, and takes them back with their last user."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from sidestep.model import SidestepError
from sidestep.openflow.pipeline import BINDING_LABELS, FLOW_METERS, SPLIT_GROUPS

NumberFor = Callable[[str, str], int]
"""From a kind (`binding`, `split` or `meter`) and a name to the number that the name has."""

_POOLS = {"binding": BINDING_LABELS, "split": SPLIT_GROUPS, "meter": FLOW_METERS}


class Numbers:
    def __init__(self) -> None:
        self.held: dict[str, dict[str, int]] = {}
        """Each owner's numbers by `kind name`. They are stored, so a restart changes no rule."""
        self._numbers: dict[str, int] = {}
        self._users: Counter[str] = Counter()
        self._taken: set[tuple[str, int]] = set()
        self._last = {kind: pool[-1] for kind, pool in _POOLS.items()}

    @contextmanager
    def lease(self, owner: str, preferred: Mapping[str, int] = {}) -> Iterator[NumberFor]:
        """Afterwards `owner` holds the numbers that it asked for in the block, and no others."""
        asked: dict[str, int] = {}

        def number_for(kind: str, name: str) -> int:
            key = f"{kind} {name}"
            if key not in asked:
                if key not in self._numbers:
                    self._numbers[key] = self._take(kind, preferred.get(key))
                self._users[key] += 1
                asked[key] = self._numbers[key]
            return asked[key]

        try:
            yield number_for
        finally:
            self.release(owner)
            if asked:
                self.held[owner] = asked

    def release(self, owner: str) -> None:
        for key in self.held.pop(owner, ()):
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key]
                self._taken.remove((key.partition(" ")[0], self._numbers.pop(key)))

    def _take(self, kind: str, preferred: int | None) -> int:
        """Goes round the pool, so that a freed number rests until its packets have drained."""
        pool = _POOLS[kind]
        number = preferred if preferred is not None else self._last[kind] + 1
        for _ in pool:
            number = number if number in pool else pool[0]
            if (kind, number) not in self._taken:
                self._taken.add((kind, number))
                self._last[kind] = number
                return number
            number += 1
        raise SidestepError(f"all {len(pool):,} {kind} numbers are in use")

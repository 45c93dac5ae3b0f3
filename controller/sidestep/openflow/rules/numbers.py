"""Hands out binding labels, group ids and meter ids, and takes them back with their last user."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from sidestep.model import SidestepError
from sidestep.openflow.rules.pipeline import BINDING_LABELS, SPLIT_GROUPS


class Pool(NamedTuple):
    """Numbers of one kind: the whole network's, or those of the switch with this `dpid`."""

    kind: str
    numbers: range
    dpid: int | None = None


BINDINGS, GROUPS = Pool("binding", BINDING_LABELS), Pool("split", SPLIT_GROUPS)

NumberFor = Callable[[Pool, str], int]
"""From a pool and a name to the number that the name has in it."""


class Numbers:
    """The numbers in use. Owners who ask for the same name share its number."""

    def __init__(self) -> None:
        self._held: dict[str, set[tuple[Pool, str]]] = {}
        self._numbers: dict[tuple[Pool, str], int] = {}
        self._users: Counter[tuple[Pool, str]] = Counter()
        self._taken: dict[Pool, set[int]] = defaultdict(set)
        self._last: dict[Pool, int] = {}

    def held_by(self, owner: str) -> dict[str, int]:
        """An owner's numbers by `kind name`. They are stored, so that a restart changes no rule."""
        keys = sorted(self._held.get(owner, ()), key=lambda key: key[1])
        return {f"{pool.kind} {name}": self._numbers[pool, name] for pool, name in keys}

    @contextmanager
    def lease(self, owner: str, preferred: Mapping[str, int] = {}) -> Iterator[NumberFor]:
        """Hand out numbers. After the block, `owner` holds those it asked for and no others."""
        asked: set[tuple[Pool, str]] = set()

        def number_for(pool: Pool, name: str) -> int:
            if (key := (pool, name)) not in asked:
                if key not in self._numbers:
                    self._numbers[key] = self._take(pool, preferred.get(f"{pool.kind} {name}"))
                self._users[key] += 1
                asked.add(key)
            return self._numbers[key]

        try:
            yield number_for
        finally:
            self.release(owner)
            if asked:
                self._held[owner] = asked

    def release(self, owner: str) -> None:
        for key in self._held.pop(owner, ()):
            self._users[key] -= 1
            if not self._users[key]:
                del self._users[key]
                self._taken[key[0]].remove(self._numbers.pop(key))

    def _take(self, pool: Pool, preferred: int | None) -> int:
        """The next free number. It goes round the pool, so that a freed one rests a while."""
        numbers, taken = pool.numbers, self._taken[pool]
        if len(taken) == len(numbers):
            whose = "" if pool.dpid is None else " of its ingress switch"
            raise SidestepError(f"all {len(numbers):,} {pool.kind} numbers{whose} are in use")
        number = preferred if preferred is not None else self._last.get(pool, -1) + 1
        while number in taken or number not in numbers:
            number = number + 1 if number in numbers else numbers[0]
        taken.add(number)
        self._last[pool] = number
        return number

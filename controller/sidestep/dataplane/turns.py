"""Lets long work share the event loop, so that requests are answered meanwhile."""

import asyncio
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

_TURN_SECONDS = 0.012
_ROUNDS_OF_PAUSE = 4
"""Of the event loop: as many as it takes to read a request and answer it."""

Item = TypeVar("Item")
Result = TypeVar("Result")


class Turn:
    """A loop awaits `pause` after each step, which returns at once until the turn is used up."""

    def __init__(self) -> None:
        self._ends = time.monotonic() + _TURN_SECONDS

    @property
    def is_over(self) -> bool:
        return time.monotonic() > self._ends

    async def pause(self) -> None:
        if self.is_over:
            for _ in range(_ROUNDS_OF_PAUSE):
                await asyncio.sleep(0)
            self._ends = time.monotonic() + _TURN_SECONDS


async def in_turns(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Like `map`. Other tasks run in between, so the items must not change meanwhile."""
    results, turn = [], Turn()
    for item in items:
        results.append(function(item))
        if turn.is_over:
            await turn.pause()
    return results

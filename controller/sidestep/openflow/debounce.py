"""Gathers a burst of news, so that a network coming up is not routed link by link."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

_QUIET_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 1.0


class Debounce:
    """Acts once news has stopped coming, one action at a time."""

    def __init__(self) -> None:
        self.nothing_urgent = asyncio.Event()
        """Clear from urgent news until it has been acted on."""
        self.nothing_urgent.set()
        self._news, self._urgent = asyncio.Event(), asyncio.Event()
        self._acting = False

    @property
    def pending(self) -> bool:
        return self._acting or self._news.is_set()

    def note(self, urgent: bool = False) -> None:
        """Report news. Urgent news is acted on without waiting for a quiet moment."""
        self._news.set()
        if urgent:
            self._urgent.set()
            self.nothing_urgent.clear()

    async def run(self, allowed: asyncio.Event, act: Callable[[], Awaitable[None]]) -> None:
        """Call `act` after each burst of news, once `allowed` is set. It never returns."""
        while await self._news.wait():
            self._acting, deadline = True, time.monotonic() + _LONGEST_WAIT_SECONDS
            while self._news.is_set() and time.monotonic() < deadline:
                self._news.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_QUIET_SECONDS):
                        await self._urgent.wait()
            await allowed.wait()
            self._news.clear()
            self._urgent.clear()
            await act()
            self._acting = False
            if not self._urgent.is_set():
                self.nothing_urgent.set()

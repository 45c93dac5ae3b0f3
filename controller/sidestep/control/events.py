"""Tells subscribers what has changed."""

import asyncio
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

_LONGEST_BACKLOG = 1000


class Event(NamedTuple):
    """What has changed. Subscribers read the new values themselves."""

    kind: Literal["flows", "topology", "utilization", "settings", "health"]
    flow_ids: tuple[str, ...] = ()


class Events:
    """The subscribers' queues."""

    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[Event | None]] = set()

    @contextmanager
    def subscription(self) -> Iterator[asyncio.Queue[Event | None]]:
        """None ends it: the subscriber fell too far behind, or the controller is stopping."""
        queue: asyncio.Queue[Event | None] = asyncio.Queue()
        self._queues.add(queue)
        try:
            yield queue
        finally:
            self._queues.discard(queue)

    def flows_changed(self, flow_ids: Collection[str]) -> None:
        if flow_ids:
            self.publish(Event("flows", tuple(flow_ids)))

    def publish(self, event: Event | None) -> None:
        for queue in list(self._queues):
            if event is None or queue.qsize() >= _LONGEST_BACKLOG:
                self._queues.remove(queue)
                queue.put_nowait(None)
            else:
                queue.put_nowait(event)

"""Writes records to the store off the event loop, many changes to one sync."""

import asyncio
from concurrent.futures import Executor

from sidestep.model.documents import Document
from sidestep.store.base import Changes, Records, Store, StoreError


class Journal:
    """The leader's writes to the store.

    What could not be written is tried again with the next write, unless it is superseded.
    """

    def __init__(self, store: Store, thread: Executor, tasks: asyncio.TaskGroup) -> None:
        self.stored: Records = {}
        self.problem: str | None = None
        self._store, self._thread, self._tasks = store, thread, tasks
        self._unsaved: dict[str, Document | None] = {}
        self._next: asyncio.Task[StoreError | None] | None = None
        self._turn = asyncio.Lock()

    async def read(self) -> Records:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._store.read)

    def note(self, changes: Changes) -> asyncio.Future[StoreError | None]:
        """Have the changes written soon. The result is the error, if they were not."""
        self._unsaved.update(changes)
        self._next = self._next or self._tasks.create_task(self._write())
        return asyncio.shield(self._next)

    def flush(self) -> None:
        """Write what is left at a stop, once the store's thread has ended."""
        if self._unsaved:
            self._store.write(self._unsaved)

    async def _write(self) -> StoreError | None:
        async with self._turn:
            self._next = None
            batch = {key: x for key, x in self._unsaved.items() if self.stored.get(key) != x}
            self._unsaved = {}
            try:
                if batch:
                    loop = asyncio.get_running_loop()
                    await loop.run_in_executor(self._thread, self._store.write, batch)
            except asyncio.CancelledError:  # It may not have begun.
                self._unsaved = batch | self._unsaved
                raise
            except StoreError as error:
                self._unsaved = batch | self._unsaved
                self.problem = str(error)
                return error
            self.problem = None
            for key, record in batch.items():
                if record is None:
                    del self.stored[key]
                else:
                    self.stored[key] = record
            return None

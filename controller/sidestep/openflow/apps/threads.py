"""`ryu.lib.hub` on native threads, with the habits of green threads that apps rely on.

In os-ken's version a timeout never interrupts a wait, `kill` does nothing, and a thread spawned in
`__init__` races the rest of `__init__`. Here, as under eventlet, a thread is interrupted only where
it waits: in `sleep`, `Event.wait`, `Queue.get` or another thread's `wait`.
"""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from os_ken.lib import hub

log = logging.getLogger(__name__)

_NOTICE_SECONDS = 0.1
"""How long a waiting thread may take to notice that it was killed."""

_may_run = threading.Event()


class _Local(threading.local):
    def __init__(self) -> None:
        self.timeouts: list[Timeout] = []


_local = _Local()


class TaskExit(BaseException):
    """Ends a thread. It passes `except Exception`, as greenlet's does."""


class Timeout(BaseException):
    """Raises itself, or `exception`, in a wait that outlasts it. False leaves the block quietly."""

    def __init__(self, seconds: float | None = None, exception: Any = None) -> None:
        self.seconds, self.exception = seconds, exception
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds
        _local.timeouts.append(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: object, _traceback: object) -> bool:
        self.cancel()
        return error is self and self.exception is False

    def cancel(self) -> None:
        if self in _local.timeouts:
            _local.timeouts.remove(self)


class Event(threading.Event):
    """A flag to wait for."""

    def wait(self, timeout: float | None = None) -> bool:
        return any(map(super().wait, _slices(timeout)))


class Queue(queue.Queue[Any]):
    """A queue between threads."""

    def __init__(self, maxsize: int | None = None) -> None:
        super().__init__(maxsize or 0)

    def get(self, block: bool = True, timeout: float | None = None) -> Any:
        for seconds in _slices(timeout) if block else [0.0]:
            try:
                return super().get(timeout=seconds)
            except queue.Empty:
                continue
        raise queue.Empty


class Thread(threading.Thread):
    """What `spawn` returns. It is a daemon, and so cannot keep the controller from ending."""

    def __init__(self, delay: float, work: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self.killed = False
        self._delay, self._work, self._result = delay, work, None

    def run(self) -> None:
        _may_run.wait()
        try:
            sleep(self._delay)
            self._result = self._work()
        except TaskExit:
            pass
        except BaseException:
            log.exception("A thread of an app has failed")

    def wait(self) -> Any:
        for seconds in _slices(None):
            self.join(seconds)
            if not self.is_alive():
                break
        return self._result

    def kill(self) -> None:
        self.killed = True

    cancel = kill


def spawn_after(seconds: float, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Thread:
    kwargs.pop("raise_error", None)
    thread = Thread(seconds, lambda: function(*args, **kwargs))
    thread.start()
    return thread


def spawn(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Thread:
    return spawn_after(0, function, *args, **kwargs)


def sleep(seconds: float = 0) -> None:
    for part in _slices(seconds):
        time.sleep(part)


def joinall(threads: Iterable[Thread]) -> None:
    for thread in threads:
        thread.wait()


def install() -> None:
    """Put all this in the place of os-ken's."""
    for replacement in (TaskExit, Timeout, Event, Queue, spawn, spawn_after, sleep, joinall):
        setattr(hub, replacement.__name__, replacement)
    hub.patch = lambda **_: None  # Native threads need no patched standard library.


@contextmanager
def held_back() -> Iterator[None]:
    """Threads spawned in the block start after it, or as soon as it waits."""
    _may_run.clear()
    try:
        yield
    finally:
        _may_run.set()


def _slices(timeout: float | None) -> Iterator[float]:
    """A wait in short parts, between which a kill or a `Timeout` is raised."""
    _may_run.set()
    end = math.inf if timeout is None else time.monotonic() + timeout
    while True:
        _interrupt_if_due()
        now = time.monotonic()
        until = min(end, now + _NOTICE_SECONDS, *(x.deadline for x in _local.timeouts))
        yield max(until - now, 0.0)
        if until == end:
            _interrupt_if_due()
            return


def _interrupt_if_due() -> None:
    if getattr(threading.current_thread(), "killed", False):
        raise TaskExit
    for timeout in _local.timeouts:
        if timeout.deadline <= time.monotonic():
            timeout.cancel()
            raise timeout if timeout.exception in (None, True, False) else timeout.exception

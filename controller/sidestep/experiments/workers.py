"""Independent runs on all cores."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import Any, TypeVar

from sidestep.model import SidestepError

T = TypeVar("T")
Job = TypeVar("Job", bound=tuple[Any, ...])

_REPORTS = 10


@dataclass(frozen=True, slots=True)
class Workers:
    """The processes that do independent runs. Without a `pool`, jobs run in this one."""

    pool: Executor | None = None
    progress: Callable[[str], None] = lambda _: None

    def run(self, label: str, function: Callable[..., T], jobs: Iterable[Job]) -> dict[Job, T]:
        """`function(*job)` for each job, by job and in the jobs' order.

        The function must be defined at the top of a module, and the jobs must be picklable.
        """
        waiting = list(dict.fromkeys(jobs))
        self.progress(f"{label}: 0 of {len(waiting)} runs")
        results = {}
        for done, (job, result) in enumerate(self._finished(function, waiting), start=1):
            results[job] = result
            if done * _REPORTS // len(waiting) > (done - 1) * _REPORTS // len(waiting):
                self.progress(f"{label}: {done} of {len(waiting)} runs")
        return {job: results[job] for job in waiting}

    def _finished(self, function: Callable[..., T], jobs: list[Job]) -> Iterator[tuple[Job, T]]:
        if self.pool is None:
            yield from ((job, function(*job)) for job in jobs)
            return
        try:
            futures = {self.pool.submit(function, *job): job for job in jobs}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenProcessPool:
            raise SidestepError("a worker process died; if memory ran out, lower --jobs") from None


@contextmanager
def workers(count: int | None, progress: Callable[[str], None]) -> Iterator[Workers]:
    """`count` processes, or one for each core that this process may use."""
    if count is None:
        linux = hasattr(os, "sched_getaffinity")
        count = len(os.sched_getaffinity(0)) if linux else os.cpu_count() or 1
    if count == 1:
        yield Workers(None, progress)
        return
    # Forking would copy the locks of the progress display's and the solvers' threads.
    pool = ProcessPoolExecutor(count, get_context("spawn"), _start_worker)
    try:
        yield Workers(pool, progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    sys.stdout = sys.stderr  # What an algorithm prints must not land among the results.
    _end_with_parent()


def _end_with_parent() -> None:
    """A worker ends quietly on Ctrl-C, and does not outlive a parent that is killed."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    Thread(target=watch, daemon=True).start()

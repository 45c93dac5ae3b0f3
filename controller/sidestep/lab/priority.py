"""Which of the lab's processes get a core first."""

import os
import threading
from contextlib import suppress
from pathlib import Path

_FIRST, _LAST = -10, 19


def favour(process: int) -> None:
    """Put first a process that sends or forwards packets, which are lost if it waits for a core."""
    with suppress(OSError):
        _set_niceness(process, min(os.getpriority(os.PRIO_PROCESS, process), _FIRST))


def favour_this_thread() -> None:
    """Put first a thread that paces packets, and falls behind whenever it waits for a core."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _FIRST)


def disfavour(process: int) -> None:
    """Put last a process that takes all the time that it is given."""
    with suppress(OSError):
        _set_niceness(process, _LAST)


def _set_niceness(process: int, niceness: int) -> None:
    """The process must lead its own session: many kernels share the cores out by session."""
    os.setpriority(os.PRIO_PROCESS, process, niceness)
    Path(f"/proc/{process}/autogroup").write_text(str(niceness))

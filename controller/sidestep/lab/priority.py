"""A process that forwards packets drops them whenever it waits for a core, so it goes first."""

import os
from contextlib import suppress
from pathlib import Path

_NICENESS = -10


def favour(process: int) -> None:
    """The process must lead its own session: many kernels share the cores out by session."""
    with suppress(OSError):
        niceness = min(os.getpriority(os.PRIO_PROCESS, process), _NICENESS)
        os.setpriority(os.PRIO_PROCESS, process, niceness)
        Path(f"/proc/{process}/autogroup").write_text(str(niceness))

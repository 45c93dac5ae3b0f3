"""Runs the user's --ted command again and again, and tells the database what it prints."""

import asyncio
import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from sidestep.model import SidestepError
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.topology.frr import read_snapshot
from sidestep.pcep.topology.frr_json import last_line
from sidestep.pcep.topology.link_state import Snapshot

PERIOD_SECONDS = 1.0
TIME_LIMIT_SECONDS = 10.0
MOST_BYTES = 64 * 2**20
RESTART_SECONDS = 10.0
"""For so long, a database that lacks most routers is taken for that of a restarting IGP."""

_GLANCE_SECONDS = 0.01
_DYING_SECONDS = 0.1


async def watch(
    command: str,
    database: LinkStateDatabase,
    on_change: Callable[[], None],
    on_problem: Callable[[str | None], None],
) -> None:
    """Keep the database up to date, without end.

    `on_problem` is told why the last topology stays in force, or None if it does not: after the
    first run, and then whenever that changes.
    """
    source = _Source(command)
    told: str | None = ""
    while True:
        started = time.monotonic()
        try:
            changed, problem = database.take(await source.read(database)), None
        except SidestepError as error:
            changed, problem = False, str(error)
        if changed:
            on_change()
        if problem != told:
            on_problem(told := problem)
        # A slow command gets a rest too, or it would keep its router busy all the time.
        await asyncio.sleep(max(started + PERIOD_SECONDS - time.monotonic(), PERIOD_SECONDS / 4))


class _Source:
    """Parses the command's output only when it changes, and then off the event loop."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._text = ""
        self._snapshot: Snapshot | None = None
        self._partial_since: float | None = None

    async def read(self, database: LinkStateDatabase) -> Snapshot:
        text = await output_of(self._command)
        if self._snapshot is None or text != self._text:
            self._text, self._snapshot = text, await asyncio.to_thread(read_snapshot, text)
        # No failure looks like this, because routers that are cut off stay listed for long.
        if 2 * len(self._snapshot.state.routers) < len(database.topology().nodes_up):
            self._partial_since = self._partial_since or time.monotonic()
            if time.monotonic() - self._partial_since < RESTART_SECONDS:
                raise SidestepError("the TE database lacks most routers, as after an IGP's restart")
        self._partial_since = None
        return self._snapshot


async def output_of(command: str) -> str:
    """Run a shell command. Raises SidestepError if it fails, takes too long or prints too much."""
    try:
        # Files and not pipes, since a shared ssh connection would hold a pipe open for good.
        with TemporaryFile() as stdout, TemporaryFile() as stderr:
            status = await _run(command, stdout, stderr)
            output, complaints = _text(stdout), _text(stderr)
    except OSError as error:
        raise SidestepError(f"the command could not be run: {error.strerror}") from None
    if status == 0:
        return output
    if status is None:
        outcome = f"did not end within {TIME_LIMIT_SECONDS:g} s"
    else:
        outcome = f"ended with status {status}" if status > 0 else f"was ended by signal {-status}"
    # vtysh prints some of its errors on stdout.
    said = last_line(complaints) or last_line(output)
    raise SidestepError(f"the command {outcome}" + (f' and said "{said}"' if said else ""))


async def _run(command: str, stdout: IO[bytes], stderr: IO[bytes]) -> int | None:
    """Its exit status, or None if its time ran out."""
    # In a session of its own, ssh cannot ask the terminal for a password, and all that the shell
    # starts can be ended together.
    shell = subprocess.Popen(
        command,
        shell=True,
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=stderr,
        start_new_session=True,
    )
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    try:
        while True:
            await asyncio.sleep(_GLANCE_SECONDS)
            status = shell.poll()
            if any(os.fstat(file.fileno()).st_size > MOST_BYTES for file in (stdout, stderr)):
                raise SidestepError(f"the command printed more than {MOST_BYTES // 2**20} MB")
            if status is not None or time.monotonic() > deadline:
                return status
    finally:
        if shell.returncode is None:
            # What runs under sudo is not ours to end.
            with suppress(PermissionError, ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(shell.pid, signal.SIGKILL)
                shell.wait(_DYING_SECONDS)


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read(MOST_BYTES).decode(errors="replace")

"""Runs the user's --ted command again and again, and tells the database what it prints."""

import asyncio
import math
import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from sidestep.dataplane import Topology
from sidestep.model import SidestepError
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.topology.frr import read_snapshot
from sidestep.pcep.topology.frr_json import last_line
from sidestep.pcep.topology.link_state import Snapshot

PERIOD_SECONDS = 1.0
TIME_LIMIT_SECONDS = 10.0
MOST_BYTES = 64 * 2**20
RESTART_SECONDS = 10.0
"""For so long after an IGP may have restarted, routers that it lacks are presumed to be coming."""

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
            snapshot = await source.read(database.topology())
            changed, problem = database.take(snapshot), None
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
        self._restarted_at = -math.inf
        self._lacked_most = False

    async def read(self, known: Topology) -> Snapshot:
        try:
            text = await output_of(self._command)
            if self._snapshot is None or text != self._text:
                self._text, self._snapshot = text, await asyncio.to_thread(read_snapshot, text)
        except SidestepError:
            self._restarted_at = time.monotonic()
            raise
        if self._is_filling(self._snapshot, known):
            raise SidestepError("the TE database lacks routers, as it does after an IGP's restart")
        return self._snapshot

    def _is_filling(self, snapshot: Snapshot, known: Topology) -> bool:
        """A cut is never taken for this, since routers that are cut off stay listed for long."""
        up = {known.network.node(name).router_id for name in known.nodes_up}
        lacking = up - {router.router_id for router in snapshot.state.routers}
        lacks_most = 2 * len(lacking) > len(up)
        if lacks_most and not self._lacked_most:  # It has restarted between two runs.
            self._restarted_at = time.monotonic()
        self._lacked_most = lacks_most
        return bool(lacking) and time.monotonic() - self._restarted_at < RESTART_SECONDS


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

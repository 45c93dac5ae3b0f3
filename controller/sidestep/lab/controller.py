"""`sidestep serve` inside a sandbox, with its REST interface reachable from outside."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from sidestep.api.client import Client
from sidestep.lab.priority import favour
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import InputError, SidestepError

OPENFLOW_PORT = 6653

# On an emulated processor, the controller's imports alone can take minutes.
_START_SECONDS = 300


class ControllerProcess:
    """A controller that keeps its URL and its state folder from one start to the next.

    `listen` has the flags that say where switches or routers connect.
    """

    def __init__(
        self,
        sandbox: Sandbox,
        arguments: Sequence[Word] = (),
        api_port: int = 0,
        *,
        listen: Sequence[Word] = ("--openflow", f"127.0.0.1:{OPENFLOW_PORT}"),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._sandbox, self._arguments = sandbox, [*listen, *arguments]
        self._environment = environment or {}
        self._log = sandbox.folder / "controller.log"
        self._process: subprocess.Popen[str] | None = None
        # Bound but not listening: it holds the port, and a stopped controller refuses connections.
        self._reservation = _bind(api_port)
        self._port = self._reservation.getsockname()[1]
        self.url = f"http://127.0.0.1:{self._port}"
        self.client = Client(self.url)

    def start(self) -> None:
        """Start it, or wake it after SIGSTOP."""
        if self._process and self._process.poll() is None:
            self._process.send_signal(signal.SIGCONT)
            return
        # A socket stays in the namespace where it was made, which for this one is ours.
        with _bind(self._port) as listener, self._log.open("a") as log:
            listener.listen(512)
            self._process = self._sandbox.popen(
                *(sys.executable, "-P", "-m", "sidestep", "serve"),
                *("--api", f"fd:{listener.fileno()}", "--state", self._sandbox.folder / "state"),
                *self._arguments,
                env={**os.environ, **self._environment},
                pass_fds=[listener.fileno()],
                stdout=log,
                stderr=log,
            )

    def favour(self) -> None:
        """Give it a core first, since a controller that waits for one mistimes its probes."""
        if self._process:
            favour(self._process.pid)

    def stop(self, how: int = signal.SIGTERM) -> None:
        """Send a signal and, unless it is SIGSTOP, wait for the end."""
        if self._process is None:
            return
        self._process.send_signal(how)
        if how == signal.SIGSTOP:
            return
        self._process.send_signal(signal.SIGCONT)
        try:
            self._process.wait(60)
        except subprocess.TimeoutExpired:
            raise SidestepError(f"the controller ignored {signal.Signals(how).name}") from None

    def wait_until_ready(self, switches: int, links: int, timeout: float | None = None) -> None:
        """Wait until it counts these switches and directed links, and its rules are confirmed.

        Without a `timeout`, the time that it needs to start does not count.
        """
        began, starting = time.monotonic(), timeout is None
        deadline = began + (_START_SECONDS if timeout is None else timeout)
        state = "it does not answer"
        with Client(self.url, timeout=min(timeout or 10, 10)) as client:
            while time.monotonic() < deadline:
                self._require_running()
                with suppress(SidestepError):
                    health = client.health()
                    if starting:
                        deadline, starting = time.monotonic() + 60 + 2 * switches, False
                    if health.ready and (health.switches, health.links) == (switches, links):
                        return
                    state = (
                        f"it sees {health.switches} of {switches} switches and "
                        f"{health.links} of {links} links. {' '.join(health.warnings)}"
                    )
                time.sleep(0.05)
        waited = round(deadline - began, 1)
        raise SidestepError(f"the controller is not ready after {waited:g} s: {state.strip()}")

    def _require_running(self) -> None:
        status = self._process.poll() if self._process else None
        if status is not None:
            last_words = self.log().strip().rpartition("\n")[2].removeprefix("sidestep: ")
            if status == 2:
                raise InputError(last_words)
            raise SidestepError(f"the controller ended with status {status}: {last_words}")

    def log(self) -> str:
        """All that it has printed, over every start."""
        return self._log.read_text(errors="replace")

    def close(self) -> None:
        """Give up its port. The process itself ends with the sandbox."""
        self.client.close()
        self._reservation.close()


def _bind(port: int) -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        bound.bind(("127.0.0.1", port))
    except OSError as error:
        bound.close()
        raise SidestepError(f"cannot serve the API on port {port}: {error.strerror}") from error
    return bound

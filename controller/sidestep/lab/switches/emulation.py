"""Starts the emulator process in a sandbox, and calls it from outside."""

import os
import signal
import sys
from multiprocessing import Pipe
from typing import Any

from sidestep.lab.layout import Layout
from sidestep.lab.machine import delay_method, kernel_has
from sidestep.lab.sandbox import Sandbox
from sidestep.model import InputError, SidestepError

_DELAY_NOTES = {
    "userspace": "This kernel has no netem, so a process emulates the links' delay.",
    None: "Delay is not emulated: this kernel has neither netem nor tap devices.",
}


class Emulation:
    """The Mininet network of a lab, as seen from outside its sandbox."""

    def __init__(self, sandbox: Sandbox, layout: Layout, datapath: str, delay: bool) -> None:
        if datapath not in ("user", "kernel"):
            raise InputError(f'the datapath is "user" or "kernel", not "{datapath}"')
        self._sandbox, self._layout, self._datapath, self._delay = sandbox, layout, datapath, delay
        self._shells: dict[str, int] = {}
        self.notes: list[str] = []

    def start(self, controller_ports: list[int]) -> None:
        """Build the network, with switches that connect to these ports of the sandbox."""
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = self._sandbox.popen(
                *(sys.executable, "-P", "-m", "sidestep.lab.switches.emulator", theirs.fileno()),
                pass_fds=[theirs.fileno()],
                stdin=None,
            )
        if self._datapath == "kernel" and not kernel_has("openvswitch"):
            raise SidestepError(
                "the kernel datapath needs a module; run: sudo modprobe openvswitch, "
                "or use the userspace datapath"
            )
        delay = delay_method() if self._delay else None
        if self._delay and delay != "netem":
            self.notes = [_DELAY_NOTES[delay]]
        self._shells = self._call("build", self._layout, controller_ports, self._datapath, delay)

    def close(self) -> None:
        """Let the emulator end."""
        self._shells = {}
        self._pipe.close()

    def shell(self, host: str) -> int:
        """The process id, inside the sandbox, of a host's shell."""
        self._require_started()
        return self._shells[host]

    def restart_switch(self, name: str) -> None:
        """Have a switch disconnect, and come back with empty tables."""
        self._require_started()
        self._call("restart_switch", name)

    def prompt(self) -> None:
        """Give the terminal to Mininet's prompt until the user leaves it."""
        self._require_started()
        # The terminal sends Ctrl-C to us alone, and it is meant for the command at the prompt.
        before = signal.signal(
            signal.SIGINT, lambda number, _: os.killpg(self._process.pid, number)
        )
        try:
            self._call("prompt")
        finally:
            signal.signal(signal.SIGINT, before)

    def _require_started(self) -> None:
        if not self._shells:
            raise SidestepError("the lab is not running; use it in a `with` statement")

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            self._pipe.send((method, arguments))
            answer = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise SidestepError("Mininet ended unexpectedly") from None
        if isinstance(answer, SidestepError):
            raise answer
        return answer

"""Private network, process and mount namespaces with their own Open vSwitch.

The first process inside waits on a pipe from us. However we end, even by kill -9, the pipe closes,
that process exits, and the kernel removes every process and interface that was inside.
"""

import ctypes
import os
import shlex
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from sidestep.lab.machine import require_machine, search_path
from sidestep.lab.priority import favour
from sidestep.model import SidestepError

T = TypeVar("T")
Word = str | int | float | Path

_CLONE_FS = 0x200
_libc = ctypes.CDLL(None, use_errno=True)

# Mininet.init() raises machine-wide limits, so /proc/sys is read-only but for the network's part,
# which belongs to the namespace. Without IPv6, idle interfaces send nothing.
_FIRST_PROCESS = """
set -e
[ $$ = 1 ]
trap 'kill -KILL -1 2>/dev/null || true; rm -rf -- "$1"' EXIT
mount -t sysfs sysfs /sys
mount --bind /proc/sys /proc/sys
mount --bind /proc/sys/net /proc/sys/net
mount -o remount,bind,ro /proc/sys
if [ -d /proc/sys/net/ipv6 ]; then echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6; fi
ip link set lo up
echo ready
read -r _
"""


class Sandbox:
    """Runs programs where they see only each other, a loopback and a private Open vSwitch.

    `host` is the process id, as seen inside, of an emulated host whose namespaces to use instead.
    """

    folder: Path

    def __init__(self, open_vswitch: bool = True) -> None:
        self._open_vswitch = open_vswitch
        self._first: subprocess.Popen[str] | None = None
        self._children: list[subprocess.Popen[str]] = []
        self._starting = threading.Lock()
        """Ctrl-C does not stop the thread that starts a program, so the end has to wait for it."""

    def __enter__(self) -> Self:
        require_machine(self._open_vswitch)
        self.folder = Path(tempfile.mkdtemp(prefix="sidestep-lab-"))
        try:
            self._create_namespaces()
            if self._open_vswitch:
                self._start_open_vswitch()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            first, self._first = self._first, None
        if first is None:
            return
        # The namespace cannot end before we have collected our own children in it.
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
        first.communicate()

    def popen(
        self, *command: Word, host: int | None = None, **options: Any
    ) -> subprocess.Popen[str]:
        """Start a program inside. `options` go to subprocess.Popen."""
        options = {
            "cwd": Path.cwd(),
            "stdin": subprocess.DEVNULL,
            "text": True,
            "start_new_session": True,  # Ctrl-C is for us; we then end things in order.
            **options,
            "env": self._environment(options.get("env")),
        }

        def start() -> subprocess.Popen[str]:
            with self._starting:
                self._running_first()
                child = subprocess.Popen([str(word) for word in command], **options)
                self._children.append(child)
            return child

        try:
            return self.call(start, host)
        except (FileNotFoundError, PermissionError) as error:
            culprit = error.filename or command[0]
            raise SidestepError(f"cannot run {culprit}: {error.strerror}") from error

    def run(
        self,
        *command: Word,
        host: int | None = None,
        input: str = "",
        check: bool = True,
        timeout: float = 60,
    ) -> str:
        """Run a program inside to its end, and return its standard output."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        child = self.popen(*command, host=host, **pipes)
        shown = shlex.join(map(str, command))
        try:
            output, complaint = child.communicate(input, timeout)
        except subprocess.TimeoutExpired:
            child.kill()
            raise SidestepError(f"{shown} did not end within {timeout:g} s") from None
        self._children.remove(child)
        if check and child.returncode:
            raise SidestepError(f"{shown} failed: {(complaint or output).strip()}")
        return output

    def call(self, function: Callable[[], T], host: int | None = None) -> T:
        """Call `function` inside. The sockets it opens and the programs it starts stay there."""
        ours = Path(f"/proc/{self._running_first().pid}")
        theirs = ours if host is None else ours / f"root/proc/{host}"

        def inside() -> T:
            _enter(
                [theirs / "ns/net", ours / "ns/pid_for_children", theirs / "ns/mnt"],
                theirs / "root",
            )
            return function()

        # Namespaces belong to a thread, so one that ends afterwards leaves the caller's alone.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()

    def _running_first(self) -> subprocess.Popen[str]:
        if (first := self._first) is None:
            raise SidestepError("the lab is not running; use it in a `with` statement")
        return first

    def _environment(self, base: dict[str, str] | None = None) -> dict[str, str]:
        folders = dict.fromkeys(("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR"), str(self.folder))
        return {**(base or os.environ), "PATH": search_path(), **folders}

    def _create_namespaces(self) -> None:
        unshare = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
        self._first = subprocess.Popen(
            [*unshare, "bash", "-c", _FIRST_PROCESS, "sidestep-lab", self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=self._environment(),
            start_new_session=True,
        )
        assert self._first.stdout
        said = []
        for line in self._first.stdout:
            if line == "ready\n":
                return
            said.append(line.strip())
        raise SidestepError(f"cannot create the lab's namespaces: {' '.join(said)}")

    def _start_open_vswitch(self) -> None:
        socket = self.folder / "db.sock"
        daemon = ["-vconsole:off", "-vsyslog:off", "--pidfile", "--log-file"]
        self.run("ovsdb-tool", "create")
        self.popen("ovsdb-server", f"--remote=punix:{socket}", *daemon)
        deadline = time.monotonic() + 10
        while not socket.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        # Rule counters lag by up to this many ms, which would blur rates read once a second.
        fresh_counters = ["set", "Open_vSwitch", ".", "other_config:max-revalidator=100"]
        self.run("ovs-vsctl", "--retry", "--no-wait", "init", "--", *fresh_counters)
        favour(self.popen("ovs-vswitchd", *daemon).pid)


def _enter(namespaces: list[Path], root: Path) -> None:
    with ExitStack() as stack:
        *targets, top = [os.open(path, os.O_RDONLY) for path in [*namespaces, root]]
        for descriptor in (*targets, top):
            stack.callback(os.close, descriptor)
        # A thread may change its mount namespace only once it has a working directory of its own.
        if _libc.unshare(_CLONE_FS) or any(_libc.setns(target, 0) for target in targets):
            raise SidestepError(f"cannot enter the lab: {os.strerror(ctypes.get_errno())}")
        # That moved us to the namespace's root, which is the wrong one if we run in a chroot.
        os.fchdir(top)
        os.chroot(".")

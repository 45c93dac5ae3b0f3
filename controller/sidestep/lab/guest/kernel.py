"""Boots user-mode Linux in a sandbox.

It is an ordinary process, with the modules for MPLS routing and for Open vSwitch. It has one core,
and its programs are several times slower than the machine's, so whatever can stays outside.
"""

import os
import random
import shlex
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sidestep.lab.guest import shell
from sidestep.lab.links.devices import CORE_MTU
from sidestep.lab.machine import search_path
from sidestep.lab.priority import favour
from sidestep.lab.sandbox import Sandbox, Word
from sidestep.model import SidestepError

PROGRAM = "linux.uml"
MOST_WIRES = 72
"""Each takes some of the kernel's command line, which holds 4,096 characters."""
OUTSIDE, INSIDE = "192.0.2.1", "192.0.2.2"
_SHELL = sys.executable, "-I", "-S", shell.__file__
IN_GUEST: tuple[Word, ...] = (*_SHELL, "run", INSIDE)
"""Put before a command in the sandbox, this runs it in the guest."""

_MODULES = Path("/usr/lib/uml/modules")
_BOOT_SECONDS = 240

# The machine's files are the guest's root, read-only. Its console takes only what `cat` writes.
_FIRST_PROCESS = """#!/bin/bash
export PATH={path} HOME=/
mount -t proc proc /proc
mount -t sysfs sysfs /sys
(
    set -e
    modprobe -d {folder} -a {modules}
    ip link set lo up
    ip address add {address}/24 dev {port}
    ip link set {port} up
    {shell} serve {address}
) 2>&1 | cat
echo o >/proc/sysrq-trigger
sleep 60
"""


def outer_end(wire: int) -> str:
    """The interface in the sandbox that is wired to `inner_end(wire)`."""
    return f"wire{wire}"


def inner_end(wire: int) -> str:
    """User-mode Linux chooses this name."""
    return f"vec{wire}"


def boot(sandbox: Sandbox, modules: Sequence[str], wires: int = 0) -> None:
    """Start a guest that lives as long as the sandbox, and wait until it takes commands.

    Wire 0 joins `OUTSIDE` to `INSIDE`. The further `wires` count from 1, and are the caller's.
    """
    folder = sandbox.folder / "guest"
    (folder / "lib").mkdir(parents=True)
    (folder / "lib/modules").symlink_to(_MODULES)
    init, console = folder / "init", folder / "console"
    init.write_text(
        _FIRST_PROCESS.format(
            path=shlex.quote(search_path()),
            folder=shlex.quote(str(folder)),
            modules=shlex.join(modules),
            address=INSIDE,
            port=inner_end(0),
            shell=shlex.join(_SHELL),
        )
    )
    init.chmod(0o700)
    taps = {outer_end(wire): inner_end(wire) for wire in range(wires + 1)}
    commands = [f"tuntap add {tap} mode tap" for tap in taps]
    commands += [f"address add {OUTSIDE}/24 dev {outer_end(0)}", f"link set {outer_end(0)} up"]
    sandbox.run("ip", "-batch", "-", input="\n".join(commands))
    with console.open("w") as output, socket.socket(socket.AF_UNIX) as claim:
        kernel = sandbox.popen(
            *("taskset", "--cpu-list", _claim_core(claim)),
            *(PROGRAM, "mem=1G", "rootfstype=hostfs", "ro", f"init={init}"),
            *("con=null", "con0=null,fd:1", "quiet", f"uml_dir={folder}"),
            *(f"{port}:transport=tap,ifname={tap},mtu={CORE_MTU}" for tap, port in taps.items()),
            pass_fds=[claim.fileno()],
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    favour(kernel.pid)
    deadline = time.monotonic() + _BOOT_SECONDS
    while "ready" not in (said := console.read_text(errors="replace").splitlines()):
        if kernel.poll() is not None or time.monotonic() > deadline:
            raise SidestepError(f"the guest kernel did not start: {' '.join(said[-3:])}")
        time.sleep(0.05)


def _claim_core(claim: socket.socket) -> int:
    """Choose a core that no other guest has, and keep it for as long as the socket is open.

    A guest's program and its kernel take turns at every system call. They do so more than twice
    as fast on one core as across two.
    """
    cores = sorted(os.sched_getaffinity(0), reverse=True)
    for core in cores:
        with suppress(OSError):
            claim.bind(f"\0sidestep-guest-on-core-{core}")
            return core
    return random.choice(cores)

"""Turns this process's Mininet into one that keeps its books and touches nothing.

It guards against what an honest script does, and is no defence against a hostile one.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NoReturn

_REFUSED = {
    "run a program": "subprocess.Popen os.system os.exec os.posix_spawn os.fork os.forkpty",
    "signal a process": "os.kill os.killpg",
    "use the network": "socket.connect socket.bind socket.sendto socket.sendmsg",
}
_ACTS = {event: act for act, events in _REFUSED.items() for event in events.split()}
_MOST_PAUSES = 10_000
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/")


class Started(BaseException):
    """The script has come to where its network would start. No `except Exception` stops this."""


class Refused(BaseException):
    """The script tried something that cannot be left out, since it may need the result."""


@dataclass
class Record:
    """What a script did to the inert Mininet."""

    nets: list[Any] = field(default_factory=list)
    """Each `Mininet` that was made."""
    skipped: list[str] = field(default_factory=list)
    """The commands that were not run."""


def make_inert() -> Record:
    """This cannot be undone, and must come before any other import of Mininet."""
    record = Record()
    sys.addaudithook(_refuse)
    _disarm_mininet(record)

    def skip(args: Any, **_: Any) -> int:
        record.skipped.append(args if isinstance(args, str) else " ".join(map(str, args)))
        return 0

    def run(args: Any, **options: Any) -> subprocess.CompletedProcess[str]:
        if options.get("capture_output") or options.get("stdout") == subprocess.PIPE:
            raise Refused("run a program")
        return subprocess.CompletedProcess(args, skip(args))

    pauses = count()

    def sleep(_: float) -> None:
        if next(pauses) > _MOST_PAUSES:
            raise Refused("wait for a network")

    vars(os).update(system=skip)
    vars(subprocess).update(call=skip, check_call=skip, run=run)
    # Scripts insist on root, and wait for things that will never happen here.
    vars(os).update(getuid=_returning(0), geteuid=_returning(0))
    vars(time).update(sleep=sleep)
    return record


def _disarm_mininet(record: Record) -> None:
    # The other modules copy these functions when they are imported.
    from mininet import moduledeps, util

    nothing, silence, success = _returning(None), _returning(""), _returning(("", "", 0))
    util.errRun = util.errFail = success
    util.run = util.checkRun = util.fixLimits = util.ensureRoot = nothing
    util.numCores = _returning(1)
    moduledeps.pathCheck = moduledeps.moduleDeps = nothing

    from mininet import clean, cli, net, node, nodelib

    clean.cleanup = clean.Cleanup.cleanup = clean.killprocs = nothing
    clean.sh = silence
    node.Node.checkSetup = node.Node.startShell = node.Node.terminate = nothing
    node.Node.sendCmd = node.Controller.start = nothing
    node.Controller.checkListening = node.RemoteController.checkListening = nothing
    node.Node.cmd = node.Node.waitOutput = silence
    node.Node.pexec = success
    node.CPULimitedHost.__init__ = node.Host.__init__
    node.CPULimitedHost.config = nodelib.NAT.config = node.Host.config
    node.OVSSwitch.OVSVersion = "3.0"
    net.Mininet.startTerms = net.Mininet.stop = nothing
    net.Mininet.randMac = nothing  # It would be another in each run.
    net.Mininet.start = node.OVSSwitch.start = node.UserSwitch.start = cli.CLI.__init__ = _start
    construct = net.Mininet.__init__

    def construct_and_record(self: Any, *arguments: Any, **options: Any) -> None:
        record.nets.append(self)
        construct(self, *arguments, **options)

    node.Controller.isAvailable = _returning(True)
    net.Mininet.__init__ = construct_and_record


def _returning(value: object) -> Callable[..., Any]:
    return lambda *_, **__: value


def _start(*_: object, **__: object) -> NoReturn:
    raise Started


def _refuse(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _ACTS:
        raise Refused(_ACTS[event])
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(arguments[0]).startswith(_SYSTEM_FOLDERS):
        raise Refused(f"write to {arguments[0]}")

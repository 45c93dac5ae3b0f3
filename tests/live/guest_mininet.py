"""`mn` on the kernel datapath, in a guest kernel, with the controller outside.

`mn` cleans up by name when it fails, which in there can harm nothing.
"""

import re
import shlex
import shutil
import socket
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from sidestep.lab.controller import ControllerProcess
from sidestep.lab.guest.kernel import IN_GUEST, OUTSIDE, boot
from sidestep.lab.sandbox import Sandbox

PATIENCE_SECONDS = 240
MODULES = "ipv6", "openvswitch", "mpls_gso", "veth", "sch_htb", "sch_netem"
# The system's `mn` and Python, and not those of our virtual environment.
PREAMBLE = "export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/run; cd /run; exec 2>&1"


class Guest:
    def __enter__(self):
        with ExitStack() as stack:
            self._sandbox = sandbox = stack.enter_context(Sandbox(open_vswitch=False))
            boot(sandbox, MODULES)
            script = Path(__file__).with_name("guest") / "open_vswitch.sh"
            sandbox.run(*IN_GUEST, "bash", script, timeout=PATIENCE_SECONDS)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def start(self, command, host=None):
        """Start a shell command, on a Mininet host if one is named. Returns its terminal."""
        if host:
            command = f"exec mnexec -a {self._shells[host]} bash -c {shlex.quote(command)}"
        ours, theirs = socket.socketpair()
        with ours, theirs:
            shell = *IN_GUEST, "bash", "-c", f"{PREAMBLE}; {command}"
            self._sandbox.popen(*shell, stdin=theirs, stdout=theirs)
            ours.settimeout(PATIENCE_SECONDS)
            return ours.makefile("rw", buffering=1)

    def run(self, command, host=None):
        with self.start(command, host) as terminal:
            return terminal.read()

    @contextmanager
    def controller(self, *arguments):
        """`sidestep serve` on a state of its own."""
        shutil.rmtree(self._sandbox.folder / "state", ignore_errors=True)
        listen = "--openflow", f"{OUTSIDE}:6653"
        with closing(ControllerProcess(self._sandbox, arguments, listen=listen)) as controller:
            controller.start()
            try:
                yield controller
            finally:
                controller.stop()

    @contextmanager
    def mn(self, arguments):
        """Yields a function that types a line at Mininet's prompt, and returns what it printed."""

        def type_in(line):
            terminal.write(f"{line}\nsh echo; echo the end\n")
            terminal.flush()
            printed = ""
            while not printed.endswith("\nthe end\n"):
                more = terminal.readline()
                assert more, f"mn has ended: {printed}"
                printed += more
            return printed

        remote = f"--controller remote,ip={OUTSIDE}"
        with self.start(f"mn --custom topologies.py {arguments} {remote}") as terminal:
            self._shells = dict(re.findall(r"<\w*Host (\w+):.* pid=(\d+)>", type_in("dump")))
            try:
                yield type_in
            finally:
                terminal.write("exit\n")
                terminal.flush()
                while (line := terminal.readline()) and not line.startswith("completed"):
                    pass

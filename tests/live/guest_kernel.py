"""A Linux kernel of our own, for the kernel datapath and for `mn` itself.

Debian's user-mode-linux is an ordinary process with the openvswitch module. It is a dozen times
slower than the machine, so the controller stays outside, in the sandbox, across a tap device.
`mn` cleans up by name when it fails, which in here can harm nothing.
"""

import re
import shlex
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sidestep.lab.controller import ControllerProcess
from sidestep.lab.sandbox import Sandbox
from tests.waiting import eventually

MODULES = Path("/usr/lib/uml/modules")
OUTSIDE, INSIDE = "192.0.2.1", ("192.0.2.2", 7000)
PATIENCE_SECONDS = 240


class Guest:
    def __enter__(self):
        with ExitStack() as stack:
            self._sandbox = sandbox = stack.enter_context(Sandbox())
            folder = shutil.copytree(Path(__file__).with_name("guest"), sandbox.folder / "guest")
            (release,) = MODULES.iterdir()
            shutil.copytree(release, folder / "lib/modules" / release.name, symlinks=True)
            sandbox.run("depmod", "-b", folder, release.name)
            tap = f"tuntap add tap0 mode tap\naddress add {OUTSIDE}/24 dev tap0\nlink set tap0 up\n"
            sandbox.run("ip", "-batch", "-", input=tap)
            self._console = folder / "console"
            self._kernel = sandbox.popen(
                *("linux.uml", "mem=1G", "rootfstype=hostfs", "ro", f"init={folder}/init.sh"),
                *("con=null", "con0=null,fd:1", "quiet", f"uml_dir={folder}"),
                "vec0:transport=tap,ifname=tap0",
                stdout=stack.enter_context(self._console.open("w")),
                stderr=subprocess.STDOUT,
            )
            eventually(self._is_up, PATIENCE_SECONDS)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def start(self, command, host=None):
        """Start a shell command, on a Mininet host if one is named. Returns its terminal."""
        if host:
            command = f"exec mnexec -a {self._shells[host]} bash -c {shlex.quote(command)}"
        with self._sandbox.call(lambda: socket.create_connection(INSIDE, 5)) as connection:
            connection.settimeout(PATIENCE_SECONDS)
            connection.sendall(f"{command}\n".encode())
            return connection.makefile("rw", buffering=1)

    def run(self, command, host=None):
        with self.start(command, host) as terminal:
            return terminal.read()

    @contextmanager
    def controller(self, *arguments):
        """`sidestep serve` on a state of its own."""
        shutil.rmtree(self._sandbox.folder / "state", ignore_errors=True)
        arguments = [*arguments, "--openflow", f"{OUTSIDE}:6653"]
        with closing(ControllerProcess(self._sandbox, arguments)) as controller:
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

    def _is_up(self):
        assert self._kernel.poll() is None, self._console.read_text()
        with suppress(OSError):
            return self.run("echo up") == "up\n"

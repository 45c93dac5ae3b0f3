"""A prompt like Mininet's, for routers and their hosts."""

import cmd
import os
import re
import signal
import subprocess
import sys

from sidestep.lab.routers.lab import RouterLab
from sidestep.model import InputError, SidestepError

_HELP = """\
NAME COMMAND       run a command on a router or a host; a host's name stands for its address
link A B down|up   cut or mend the cables between two routers
sh COMMAND         run a command beside the controller
nodes              list the routers and hosts
exit               remove the lab"""


class RouterPrompt(cmd.Cmd):
    """Reads commands from the terminal or a pipe until `exit` or the end of input."""

    prompt = "routers> "
    identchars = cmd.Cmd.identchars + "-."

    def __init__(self, lab: RouterLab) -> None:
        super().__init__()
        self._lab = lab
        self._addresses = {host.name: host.address for host in lab.network.hosts}

    def run(self) -> None:
        """Ctrl-C clears the line, and does not end the lab."""
        while True:
            try:
                return self.cmdloop()
            except KeyboardInterrupt:
                print()

    def onecmd(self, line: str) -> bool:
        try:
            return bool(line.strip()) and super().onecmd(line)
        except SidestepError as error:
            print(error, file=sys.stderr)
            return False

    def default(self, line: str) -> None:
        name, *command = line.split(maxsplit=1)
        router = self._lab.router(name)
        if not command:
            raise InputError(f"give a command too, such as: {router.hostname} ip route")
        self._execute(command[0], name)

    def do_sh(self, line: str) -> None:
        self._execute(line, None)

    def do_link(self, line: str) -> None:
        *names, state = line.split() or [""]
        if len(names) != 2 or state not in ("up", "down"):
            raise InputError("name two routers and a state, such as: link A B down")
        ends = tuple(self._lab.router(name).name for name in names)
        links = [x.id for x in self._lab.network.links if (x.source, x.destination) == ends]
        if not links:
            raise InputError(f"no cable joins {names[0]} and {names[1]}")
        for link in links:
            (self._lab.restore if state == "up" else self._lab.cut)(link)

    def do_nodes(self, _: str) -> None:
        print(*(router.hostname for router in self._lab.routers.values()), *self._addresses)

    def do_help(self, _: str) -> None:
        print(_HELP)

    def do_exit(self, _: str) -> bool:
        return True

    do_quit = do_exit

    def do_EOF(self, _: str) -> bool:  # noqa: N802
        print()
        return True

    def _execute(self, line: str, on: str | None) -> None:
        line = re.sub(r"\S+", lambda word: self._addresses.get(word[0], word[0]), line)
        # From a pipe, the rest of the input is ours and not the command's.
        keyboard = None if sys.stdin.isatty() else subprocess.DEVNULL
        sys.stdout.flush()
        process = self._lab.popen("bash", "-c", line, on=on, stdin=keyboard)
        while process.poll() is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # The terminal tells us alone, and means the command.
                os.killpg(process.pid, signal.SIGINT)

"""The lab's `--ted` command: `ADDRESS COMMAND` prints a routing daemon's answer in JSON.

It asks at the daemon's telnet port. Starting vtysh every second would take most of a guest
kernel's time. This file stands alone, so that it starts quickly.
"""

import socket
import sys

VTY_PORT = 2608


def ask(address: str, command: str) -> bytes:
    """The JSON in a daemon's answer to a command, or nothing."""
    with socket.create_connection((address.encode(), VTY_PORT), 30) as vty:  # type: ignore[arg-type]
        vty.sendall(f"terminal length 0\n{command}\nquit\n".encode())
        said = vty.makefile("rb").read()
    return said[said.find(b"{") : said.rfind(b"}") + 1].replace(b"\r", b"")


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(ask(*sys.argv[1:]))
    except OSError as error:
        sys.exit(f"cannot ask {sys.argv[1]}: {error}")

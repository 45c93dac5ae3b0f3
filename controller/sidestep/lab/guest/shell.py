"""A remote shell into the guest: `serve ADDRESS` runs in there, and `run ADDRESS WORD...` outside.

`run` stands in for the command: it has the same input, output and status, passes Ctrl-C on, and
takes the command with it if it is killed. Starting Python is slow in the guest, so this file
stands alone and imports little.
"""

import os
import signal
import socket
import sys
import threading
from contextlib import suppress

_PORT = 7000
_NOT_FOUND = 127


def serve(address: str) -> None:
    """Run the commands that arrive at this address, for ever."""
    with socket.create_server((address, _PORT)) as server:
        print("ready", flush=True)
        while True:
            threading.Thread(target=_execute, args=server.accept()).start()


def _execute(control: socket.socket, caller: tuple[str, int]) -> None:
    """The request is a port to call back on, and the command. The answer is its status."""
    with control, control.makefile("rb") as request, suppress(OSError, ValueError):
        port, size = map(int, request.readline().split())
        command = request.read(size).split(b"\0")
        back = caller[0], port
        with _connect(back) as terminal, _connect(back) as errors:
            streams = terminal, terminal, errors
            try:
                process = os.posix_spawnp(
                    command[0],
                    command,
                    os.environ,
                    file_actions=[
                        (os.POSIX_SPAWN_DUP2, x.fileno(), n) for n, x in enumerate(streams)
                    ],
                    setsid=True,
                    setsigdef=[signal.SIGPIPE],
                )
            except OSError as error:
                errors.sendall(b"%b: %b\n" % (command[0], str(error.strerror).encode()))
                control.sendall(bytes([_NOT_FOUND]))
                return
        ended = threading.Event()
        threading.Thread(target=_end_with_caller, args=(control, process, ended)).start()
        status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
        ended.set()
        control.sendall(bytes([status if status >= 0 else 128 - status]))


def _end_with_caller(control: socket.socket, process: int, ended: threading.Event) -> None:
    """Each byte from the caller is a Ctrl-C, and its going away kills the command."""
    with suppress(OSError):
        while control.recv(1):
            os.killpg(process, signal.SIGINT)
    if not ended.is_set():
        with suppress(OSError):
            os.killpg(process, signal.SIGKILL)


def run(address: str, *command: str) -> int:
    """Run a command in the guest at this address, and return its exit status."""
    words = b"\0".join(map(os.fsencode, command))
    with _connect((address, _PORT)) as control, socket.socket() as listener:
        listener.bind((control.getsockname()[0], 0))
        listener.listen()
        control.sendall(b"%d %d\n%b" % (listener.getsockname()[1], len(words), words))
        terminal, errors = listener.accept()[0], listener.accept()[0]
        signal.signal(signal.SIGINT, lambda *_: control.send(b"!"))
        threading.Thread(target=_send_input, args=(terminal,), daemon=True).start()
        complaints = threading.Thread(target=_copy, args=(errors.fileno(), 2))
        complaints.start()
        _copy(terminal.fileno(), 1)
        complaints.join()
        return (control.recv(1) or b"\xff")[0]


def _connect(address: tuple[str, int]) -> socket.socket:
    connection = socket.socket()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.connect(address)
    return connection


def _send_input(terminal: socket.socket) -> None:
    _copy(0, terminal.fileno())
    with suppress(OSError):
        terminal.shutdown(socket.SHUT_WR)


def _copy(source: int, sink: int) -> None:
    with suppress(OSError):
        while data := os.read(source, 65536):
            while data:
                data = data[os.write(sink, data) :]


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve(sys.argv[2])
    sys.exit(run(*sys.argv[2:]))

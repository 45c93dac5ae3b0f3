"""Carries the switches' OpenFlow connections out of the sandbox, to a controller elsewhere."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from sidestep.model import InputError


def parse_address(text: str) -> tuple[str, int]:
    """The host and the port of a controller that is given as HOST:PORT."""
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f'a controller is HOST:PORT, such as 127.0.0.1:6653, not "{text}"')
    return host.strip("[]"), int(port)


class Relay:
    """Joins each connection that `listener` accepts to a new one to `target`."""

    def __init__(self, listener: socket.socket, target: tuple[str, int]) -> None:
        self._listener, self._target = listener, target
        _in_background(self._accept)

    def close(self) -> None:
        """Connections end by themselves, when their switches do."""
        _hang_up(self._listener)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                _in_background(self._join, self._listener.accept()[0])

    def _join(self, switch: socket.socket) -> None:
        # If the controller is away the switch sees its connection close, and tries again.
        with switch, suppress(OSError), socket.create_connection(self._target, 5) as controller:
            controller.settimeout(None)
            for end in (switch, controller):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = _in_background(_copy, controller, switch)
            _copy(switch, controller)
            back.join()


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _hang_up(source)
    _hang_up(sink)


def _hang_up(connection: socket.socket) -> None:
    """Unlike close(), this wakes a thread that is waiting on the socket."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _in_background(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread

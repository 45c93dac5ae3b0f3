"""Paced UDP between hosts, spread over the addresses of a prefix.

Routers choose among equal paths by a hash of the addresses, and look no further into a labelled
packet. An iperf3 flow would therefore take one path, where a real prefix's traffic takes them all.
"""

import heapq
import selectors
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network
from typing import Self

from sidestep.lab.capture import enlarge_buffer
from sidestep.lab.measurement import UDP_HEADER_BYTES, Transfer
from sidestep.lab.priority import favour_this_thread
from sidestep.lab.sandbox import Sandbox

# After a wait for a core, catching up on more than this would overflow the links' queues.
_CATCH_UP_SECONDS = 0.03
_IN_FLIGHT_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Spray:
    """A flow from a host to each address of `prefix` in turn. Hosts go by their process ids."""

    sender: int
    receiver: int
    prefix: IPv4Network
    rate_mbps: float


class Datagrams:
    """Sends for as long as a `with` block lasts. After it, `transfers` has each flow's result.

    `sent` and `received` count each flow's packets so far.
    """

    def __init__(self, sandbox: Sandbox, sprays: Sequence[Spray], frame_bytes: int) -> None:
        self._sandbox, self._sprays, self._frame_bytes = sandbox, sprays, frame_bytes
        self.sent, self.received = [0] * len(sprays), [0] * len(sprays)
        self.transfers: list[Transfer] = []
        self._over = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._arrivals = stack.enter_context(selectors.DefaultSelector())
            self._outlets: list[tuple[socket.socket, int]] = []
            for number, spray in enumerate(self._sprays):
                sender = stack.enter_context(self._socket(spray.sender))
                receiver = stack.enter_context(self._socket(spray.receiver))
                enlarge_buffer(receiver)
                receiver.bind(("", 0))
                self._arrivals.register(receiver, selectors.EVENT_READ, (number, receiver))
                self._outlets.append((sender, receiver.getsockname()[1]))
            self._sockets = stack.pop_all()
        self._began = time.monotonic()
        self._thread = threading.Thread(target=self._send)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()
        mbps_per_packet = self._frame_bytes * 8 / (time.monotonic() - self._began) / 1e6
        with self._sockets:
            while self.received != self.sent and self._receive(_IN_FLIGHT_SECONDS):
                pass
        self.transfers = [
            Transfer(sent * mbps_per_packet, received * mbps_per_packet, sent, sent - received)
            for sent, received in zip(self.sent, self.received, strict=True)
        ]

    def _socket(self, host: int) -> socket.socket:
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        return self._sandbox.call(partial(socket.socket, type=kind), host)

    def _send(self) -> None:
        favour_this_thread()
        payload = bytes(self._frame_bytes - UDP_HEADER_BYTES)
        gaps = [self._frame_bytes * 8 / spray.rate_mbps / 1e6 for spray in self._sprays]
        due = sorted((self._began + gap / 2, number) for number, gap in enumerate(gaps))
        while due and not self._over.is_set():
            when, number = due[0]
            if (early := when - time.monotonic()) > 0:
                self._receive(min(early, 0.1))
                continue
            (sender, port), prefix = self._outlets[number], self._sprays[number].prefix
            address = prefix[self.sent[number] % prefix.num_addresses]
            with suppress(BlockingIOError):
                sender.sendto(payload, (str(address), port))
                self.sent[number] += 1
            late = max(-early - _CATCH_UP_SECONDS, 0)
            heapq.heapreplace(due, (when + late + gaps[number], number))

    def _receive(self, seconds: float) -> bool:
        """Count what has arrived, or arrives first within this time. Returns whether any did."""
        ready = self._arrivals.select(seconds)
        for number, receiver in (key.data for key, _ in ready):
            with suppress(BlockingIOError):
                while receiver.recv(1):
                    self.received[number] += 1
        return bool(ready)

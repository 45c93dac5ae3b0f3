"""Propagation delay for kernels without netem: a process that stands in for the cables.

Each switch port is a tap device. What a switch sends on one is read here, held, and written to the
tap at the cable's other end.
"""

import fcntl
import heapq
import os
import select
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from typing import NoReturn

from sidestep.lab.priority import favour

_TUNSETIFF = 0x400454CA
_TAP_WITHOUT_HEADER = 0x0002 | 0x1000


def start_delay_line(ways: Iterable[tuple[str, str, float]]) -> None:
    """Create the ports and serve them from a child process. A way is (from, to, delay in ms)."""
    ways = list(ways)
    taps = {port: _open_tap(port) for port, _, _ in ways}
    if os.fork() == 0:
        try:
            os.setsid()  # Ctrl-C at the prompt must not cut the cables.
            favour(os.getpid())
            _carry({taps[near]: (taps[far], delay_ms / 1000) for near, far, delay_ms in ways})
        finally:
            os._exit(1)
    for tap in taps.values():
        os.close(tap)


def _open_tap(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
    return tap


def _carry(cables: dict[int, tuple[int, float]]) -> NoReturn:
    in_flight: list[tuple[float, int, int, bytes]] = []
    order = count()
    poller = select.epoll()
    for tap in cables:
        poller.register(tap, select.EPOLLIN)
    # epoll rounds a timeout up to whole milliseconds. select does not, but takes only low numbers.
    waker = os.dup2(poller.fileno(), 0)
    while True:
        wait = max(in_flight[0][0] - time.monotonic(), 0) if in_flight else None
        select.select([waker], [], [], wait)
        for tap, _ in poller.poll(0):
            far, delay = cables[tap]
            with suppress(OSError):
                frame = os.read(tap, 65536)
                heapq.heappush(in_flight, (time.monotonic() + delay, next(order), far, frame))
        while in_flight and in_flight[0][0] <= time.monotonic():
            _, _, far, frame = heapq.heappop(in_flight)
            with suppress(OSError):  # The cable is cut.
                os.write(far, frame)

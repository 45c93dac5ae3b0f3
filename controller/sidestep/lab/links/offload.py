"""Transmit checksum offload on hosts. The userspace datapath never fills such checksums in.

These are the calls that `ethtool` makes; a process for each host would take seconds.
"""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

_ETHTOOL, _GET_TX_CHECKSUM, _SET_TX_CHECKSUM = 0x8946, 0x16, 0x17
_CLONE_NEWNET = 0x40000000


def offloading_interfaces(processes: Iterable[int]) -> list[str]:
    """The interfaces in the processes' namespaces that have it on. Only root finds any."""
    found: list[str] = []
    _in_each_namespace(processes, lambda: found.extend(_offloading()))
    return found


def stop_offloading(processes: Iterable[int], own_interfaces: Iterable[str]) -> None:
    """Turn it off throughout the processes' namespaces, and on these interfaces of ours."""
    _turn_off(own_interfaces)
    _in_each_namespace(processes, lambda: _turn_off(_offloading()))


def _offloading() -> list[str]:
    names = [name for _, name in socket.if_nameindex() if name != "lo"]
    return [name for name in names if _ethtool(name, _GET_TX_CHECKSUM)]


def _turn_off(interfaces: Iterable[str]) -> None:
    for name in interfaces:
        _ethtool(name, _SET_TX_CHECKSUM)


def _ethtool(interface: str, command: int) -> int:
    """Sends the value 0 and returns the answer, which is 0 too if the interface has gone."""
    value = (ctypes.c_uint32 * 2)(command, 0)
    request = struct.pack("16sP16x", os.fsencode(interface), ctypes.addressof(value))
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as kernel:
        fcntl.ioctl(kernel, _ETHTOOL, request)
    return int(value[1])


def _in_each_namespace(processes: Iterable[int], function: Callable[[], None]) -> None:
    def visit() -> None:
        setns = ctypes.CDLL(None).setns
        for process in processes:
            with suppress(OSError), Path(f"/proc/{process}/ns/net").open("rb") as namespace:
                if setns(namespace.fileno(), _CLONE_NEWNET) == 0:
                    function()

    # A namespace belongs to a thread, so one that ends afterwards leaves the caller's alone.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(visit).result()

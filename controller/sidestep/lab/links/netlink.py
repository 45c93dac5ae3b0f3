"""The two things that we ask the kernel directly: whether devices changed, and classes' rates."""

import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

_LINKS, _QUEUES, _ADDRESSES = 0x1, 0x8, 0x10
_SOL_NETLINK, _LISTEN_ALL_NSID = 270, 8
_NEW_CLASS, _GET_CLASS, _DUMP_REQUEST = 40, 42, 0x301
_HEADER = struct.Struct("=IHHII")
_TC_MESSAGE = struct.Struct("=4xiIII")
_KIND, _OPTIONS = 1, 2
_HTB_PARAMETERS, _HTB_CEILING_64, _HFSC_UPPER_LIMIT = 1, 7, 3


class DeviceWatch:
    """Notices changes to devices, addresses and queues. As root, also in the hosts' namespaces."""

    def __init__(self) -> None:
        self._socket = _open()
        with suppress(PermissionError):
            self._socket.setsockopt(_SOL_NETLINK, _LISTEN_ALL_NSID, 1)
        self._socket.bind((0, _LINKS | _QUEUES | _ADDRESSES))
        self._socket.setblocking(False)

    def changed(self) -> bool:
        """Whether anything has, since the last call."""
        heard = False
        while True:
            try:
                self._socket.recv(1)
            except BlockingIOError:
                return heard
            except OSError as error:
                if error.errno != errno.ENOBUFS:  # More happened than the socket could hold.
                    raise
            heard = True

    def close(self) -> None:
        self._socket.close()


def class_ceilings_mbps(device_index: int) -> list[float]:
    """The limit of each HTB or HFSC class of a device, or 0 where it has none.

    `tc` rounds these, has no JSON for them before version 6.3, and needs a call for each device.
    """
    ceilings = []
    for message in _dump_classes(device_index):
        attributes = _attributes(message[_TC_MESSAGE.size :])
        kind, options = attributes[_KIND].rstrip(b"\0"), attributes.get(_OPTIONS, b"")
        if kind == b"htb":
            htb = _attributes(options)
            (rate,) = struct.unpack_from("=I", htb[_HTB_PARAMETERS], 20)
            if _HTB_CEILING_64 in htb:
                (rate,) = struct.unpack("=Q", htb[_HTB_CEILING_64])
        elif kind == b"hfsc" and _TC_MESSAGE.unpack_from(message)[1] & 0xFFFF:  # Not its root.
            curve = _attributes(options).get(_HFSC_UPPER_LIMIT, bytes(12))
            (rate,) = struct.unpack_from("=I", curve, 8)
        else:
            continue
        ceilings.append(rate * 8 / 1e6)
    return ceilings


def _dump_classes(device_index: int) -> Iterator[bytes]:
    request = _TC_MESSAGE.pack(device_index, 0, 0, 0)
    with _open() as kernel:
        kernel.send(
            _HEADER.pack(_HEADER.size + len(request), _GET_CLASS, _DUMP_REQUEST, 1, 0) + request
        )
        while data := kernel.recv(1 << 16):
            while data:
                length, kind, *_ = _HEADER.unpack_from(data)
                if kind != _NEW_CLASS:
                    return
                yield data[_HEADER.size : length]
                data = data[_aligned(length) :]


def _attributes(data: bytes) -> dict[int, bytes]:
    found = {}
    while data:
        length, kind = struct.unpack_from("=HH", data)
        found[kind & 0x3FFF] = data[4:length]
        data = data[_aligned(length) :]
    return found


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def _open() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

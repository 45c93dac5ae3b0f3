"""Records the frames that arrive on a port, and decodes their tags and labels."""

import errno
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Any

from sidestep.model import SidestepError
from sidestep.model.flow import PROTOCOLS

_ALL_PROTOCOLS, _IP, _VLAN, _MPLS = 0x0003, (0x0800, 0x86DD), (0x8100, 0x88A8), (0x8847, 0x8848)
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 6, 8, 23
_ICMPV6 = 58
_SO_RCVBUFFORCE = 33
_VLAN_VALID = 1 << 4
_BUFFER_BYTES = 256 << 20
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


@dataclass(frozen=True, slots=True)
class Frame:
    """One Ethernet frame. `vlans` and `labels` run from the outermost in.

    `ethertype` is the one after any VLAN tags. The addresses are None unless it carries IP.
    """

    data: bytes = field(repr=False)
    ethertype: int
    vlans: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    source: str | None = None
    destination: str | None = None
    protocol: str | None = None
    source_port: int | None = None
    destination_port: int | None = None


def decode(data: bytes) -> Frame:
    """Read a frame's tags, labels and addresses. One that is cut short yields what it has."""
    at, vlans, labels = 12, [], []
    while _number(data, at, 2) in _VLAN:
        vlans.append(_number(data, at + 2, 2) & 0xFFF)
        at += 4
    ethertype = _number(data, at, 2)
    at += 2
    while ethertype in _MPLS and at + 4 <= len(data):
        entry = _number(data, at, 4)
        labels.append(entry >> 12)
        at += 4
        if entry & 0x100:
            break
    inner = _ip_fields(data[at:]) if ethertype in (*_IP, *_MPLS) else {}
    return Frame(data, ethertype, tuple(vlans), tuple(labels), **inner)


def enlarge_buffer(receiver: socket.socket) -> None:
    """Give a socket room beyond the machine's limit, as only root may."""
    receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)


def open_capture(port: str) -> socket.socket:
    """Start recording. The kernel keeps the frames until `read_capture`, so nothing has to run."""
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    enlarge_buffer(tap)
    tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
    tap.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    tap.bind((port, _ALL_PROTOCOLS))
    tap.setblocking(False)
    return tap


def read_capture(tap: socket.socket) -> Iterator[Frame]:
    """The frames that `open_capture`'s socket has recorded. It is an error if any were missed."""
    seen, dropped = struct.unpack("II", tap.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
    if dropped:
        raise SidestepError(f"the capture missed {dropped} of {seen} frames; capture for less time")
    while seen:
        try:
            data, [(_, _, details)], _, _ = tap.recvmsg(65536, 64)
        except OSError as error:
            if error.errno == errno.ENETDOWN:  # Said once, if the link was cut meanwhile.
                continue
            raise
        seen -= 1
        # The kernel has taken the outer VLAN tag out of the frame, and reports it apart.
        status, tag, tag_type = struct.unpack("I12xHH", details)
        if status & _VLAN_VALID:
            data = data[:12] + struct.pack("!HH", tag_type, tag) + data[12:]
        yield decode(data)


def _ip_fields(packet: bytes) -> dict[str, Any]:
    version = _number(packet, 0, 1) >> 4
    if version == 4 and len(packet) >= 20:
        ends, protocol = (packet[12:16], packet[16:20]), _PROTOCOL_NAMES.get(packet[9])
        ports = packet[(packet[0] & 0xF) * 4 :][:4]
        first_fragment = not _number(packet, 6, 2) & 0x1FFF
    elif version == 6 and len(packet) >= 40:
        ends, ports, first_fragment = (packet[8:24], packet[24:40]), packet[40:44], True
        protocol = "icmp" if packet[6] == _ICMPV6 else _PROTOCOL_NAMES.get(packet[6])
    else:
        return {}
    source, destination = (str(ip_address(end)) for end in ends)
    fields: dict[str, Any] = {"source": source, "destination": destination, "protocol": protocol}
    if fields["protocol"] in ("tcp", "udp") and first_fragment and len(ports) == 4:
        fields["source_port"], fields["destination_port"] = struct.unpack("!HH", ports)
    return fields


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size])

"""What a host's frame says of its sender, and the questions that the controller asks hosts."""

import socket
import struct
from ipaddress import ip_address
from typing import NamedTuple

from sidestep.dataplane import Connection
from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.rules.pipeline import (
    ARP,
    CONTROLLER_MAC,
    ICMPV6,
    IPV4,
    IPV6,
    NEIGHBOUR_ADVERTISEMENT,
    NEIGHBOUR_SOLICITATION,
)

BROADCAST = "ff:ff:ff:ff:ff:ff"
ETHERNET_HEADER = 14

_ARP = struct.Struct("!HHBBH6s4s6s4s")
_IPV4 = struct.Struct("!B5xHxB2x4s4s")
_IPV6 = struct.Struct("!IHBB16s16s")
_OUR_LINK_LOCAL = ip_address("fe80::5d:57ff:fe00:0").packed
_SOLICITED_NODE = ip_address("ff02::1:ff00:0").packed
_PORTED = {PROTOCOLS[name]: name for name in ("tcp", "udp")}


class HostFrame(NamedTuple):
    """Any frame but the controller's own."""

    source_mac: str
    destination_mac: str
    claims: str | None = None
    """An address that the sender says is its own, by ARP or neighbour discovery."""
    source: str | None = None
    """Of an IP packet, whose sender may be a router."""
    destination: str | None = None
    connection: Connection | None = None


def read_host_frame(frame: bytes) -> HostFrame | None:
    """What a frame says, or None without a valid source. A senseless payload is passed over."""
    if len(frame) < ETHERNET_HEADER or frame[6] & 1 or not any(frame[6:12]):
        return None
    bare = HostFrame(frame[6:12].hex(":"), frame[:6].hex(":"))
    kind, payload = int.from_bytes(frame[12:ETHERNET_HEADER]), frame[ETHERNET_HEADER:]
    if kind == ARP and len(payload) >= _ARP.size:
        _, protocol, *lengths, _, mac, sender, _, _ = _ARP.unpack_from(payload)
        is_own = (protocol, lengths, mac) == (IPV4, [6, 4], frame[6:12])
        return bare._replace(claims=_unicast(sender)) if is_own else bare
    if kind == IPV4 and len(payload) >= _IPV4.size:
        first, fragment, protocol, *ends = _IPV4.unpack_from(payload)
        content = b"" if fragment & 0x3FFF else payload[(first & 0xF) * 4 :]
        return _with_packet(bare, protocol, ends, content)
    if kind == IPV6 and len(payload) >= _IPV6.size:
        _, _, protocol, hop_limit, *ends = _IPV6.unpack_from(payload)
        content = payload[_IPV6.size :]
        if (protocol, hop_limit) == (ICMPV6, 255) and len(content) >= 24:
            claimed = {NEIGHBOUR_SOLICITATION: ends[0], NEIGHBOUR_ADVERTISEMENT: content[8:24]}
            if content[0] in claimed:
                return bare._replace(claims=_unicast(claimed[content[0]]))
        return _with_packet(bare, protocol, ends, content)
    return bare


def who_has(address: str, mac: str | None = None, asker: str = CONTROLLER_MAC) -> bytes:
    """An ARP request or a neighbour solicitation, to one host or to all.

    ARP asks from 0.0.0.0, which enters no cache. IPv6 would take that for a rival's claim.
    """
    target, ours = ip_address(address).packed, _bytes_of(asker)
    if len(target) == 4:
        question = _ARP.pack(1, IPV4, 6, 4, 1, ours, bytes(4), bytes(6), target)
        return ethernet_header(mac or BROADCAST, asker, ARP) + question
    to = target if mac else _SOLICITED_NODE[:13] + target[13:]
    content = bytes(4) + target + b"\1\1" + ours
    covered = _OUR_LINK_LOCAL + to + struct.pack("!II", 4 + len(content), ICMPV6)
    checksum = -int.from_bytes(covered + bytes([NEIGHBOUR_SOLICITATION, 0]) + content) % 0xFFFF
    message = struct.pack("!BxH", NEIGHBOUR_SOLICITATION, checksum) + content
    packet = _IPV6.pack(6 << 28, len(message), ICMPV6, 255, _OUR_LINK_LOCAL, to) + message
    return ethernet_header(mac or f"33:33:{to[12:].hex(':')}", asker, IPV6) + packet


def link_local(mac: str) -> str:
    """The IPv6 address that an interface makes from its MAC address (RFC 4291, appendix A)."""
    own = _bytes_of(mac)
    interface = bytes([own[0] ^ 2]) + own[1:3] + b"\xff\xfe" + own[3:]
    return str(ip_address(b"\xfe\x80" + bytes(6) + interface))


def ethernet_header(destination: str, source: str, kind: int) -> bytes:
    return _bytes_of(destination) + _bytes_of(source) + kind.to_bytes(2)


def _bytes_of(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def _with_packet(frame: HostFrame, protocol: int, ends: list[bytes], content: bytes) -> HostFrame:
    source, destination = map(_unicast, ends)
    connection = None
    if source and destination and protocol in _PORTED and len(content) >= 4:
        ports = struct.unpack_from("!HH", content)
        if all(ports):
            connection = Connection(source, destination, _PORTED[protocol], *ports)
    return frame._replace(source=source, destination=destination, connection=connection)


def _unicast(packed: bytes) -> str | None:
    """A host's address as text. None if nobody would steer by it, as with a link-local one."""
    if len(packed) == 4:
        return socket.inet_ntoa(packed) if 0 < packed[0] < 224 else None
    address = ip_address(packed)
    return None if address.is_multicast or address.is_link_local or not packed[0] else str(address)

"""The frames that the controller sends and reads: link probes, ARP and first packets."""

import hmac
import secrets
import struct
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from os_ken.lib.packet import arp, ethernet, ipv4, lldp

from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.fabric import Port
from sidestep.openflow.pipeline import ARP, IPV4, LLDP
from sidestep.openflow.replies import Garbled, reading

CONTROLLER_MAC = "02:5d:57:00:00:00"
BROADCAST = "ff:ff:ff:ff:ff:ff"
CORE_MTU = 1516
"""A 1500-byte packet with three labels and a bypass tag."""

_STAMP = struct.Struct("!QId?")
_ETHERNET_HEADER = 14
_SIGNATURE_BYTES = 16
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


class Probe(NamedTuple):
    origin: Port
    sent_at: float
    full_size: bool = False


class Arp(NamedTuple):
    is_request: bool
    source_mac: str
    destination_mac: str
    sender: str
    target: str


class Datagram(NamedTuple):
    source_mac: str
    destination_mac: str
    source: str
    destination: str
    protocol: str | None
    ports: tuple[int, int] | None


class Frames:
    """Probes are LLDP, signed with a key that only this object has, so no host can forge one."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def write(self, probe: Probe) -> bytes:
        origin = probe.origin
        stamp = _STAMP.pack(*origin, probe.sent_at, probe.full_size)
        fields = [
            lldp.ChassisID(
                subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=b"dpid:%016x" % origin.dpid
            ),
            lldp.PortID(subtype=lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=b"%d" % origin.number),
            lldp.TTL(ttl=10),
            lldp.SystemDescription(system_description=(stamp + self._sign(stamp)).hex().encode()),
            lldp.End(),
        ]
        frame = _frame(lldp.LLDP_MAC_NEAREST_BRIDGE, CONTROLLER_MAC, LLDP, lldp.lldp(fields))
        return frame.ljust(_ETHERNET_HEADER + CORE_MTU, b"\0") if probe.full_size else frame

    def read(self, frame: bytes) -> Probe | Arp | Datagram | None:
        """None for anything else, and for anything malformed or forged."""
        try:
            with reading():
                header, _, payload = ethernet.ethernet.parser(frame)
                if header.ethertype == LLDP:
                    return self._read_probe(payload)
                if header.ethertype == ARP:
                    return _read_arp(header, payload)
                return _read_datagram(header, payload) if header.ethertype == IPV4 else None
        except Garbled:
            return None

    def _read_probe(self, payload: bytes) -> Probe | None:
        signed = bytes.fromhex(lldp.lldp.parser(payload)[0].tlvs[3].system_description.decode())
        stamp, signature = signed[: _STAMP.size], signed[_STAMP.size :]
        if not hmac.compare_digest(signature, self._sign(stamp)):
            return None
        dpid, number, sent_at, full_size = _STAMP.unpack(stamp)
        return Probe(Port(dpid, number), sent_at, full_size)

    def _sign(self, stamp: bytes) -> bytes:
        return hmac.digest(self._key, stamp, "sha256")[:_SIGNATURE_BYTES]


def who_has(address: str) -> bytes:
    """An ARP request of our own. Its sender is 0.0.0.0, so it enters no host's cache."""
    question = arp.arp_ip(arp.ARP_REQUEST, CONTROLLER_MAC, "0.0.0.0", "00:00:00:00:00:00", address)
    return _frame(BROADCAST, CONTROLLER_MAC, ARP, question)


def now_at(address: str, mac: str) -> bytes:
    """A gratuitous ARP on a host's behalf. The frame is from us, so we ignore it if it returns."""
    news = arp.arp_ip(arp.ARP_REQUEST, mac, address, "00:00:00:00:00:00", address)
    return _frame(BROADCAST, CONTROLLER_MAC, ARP, news)


def answer_to(request: Arp, mac: str) -> bytes:
    reply = arp.arp_ip(arp.ARP_REPLY, mac, request.target, request.source_mac, request.sender)
    return _frame(request.source_mac, mac, ARP, reply)


def is_host(mac: str, address: str) -> bool:
    """Whether the two can belong to one host, unlike our own, broadcast or multicast addresses."""
    parsed = IPv4Address(address)
    special = parsed.is_unspecified or parsed.is_multicast or parsed.is_reserved
    return not (special or int(mac[:2], 16) & 1 or mac in (CONTROLLER_MAC, "00:00:00:00:00:00"))


def _frame(destination: str, source: str, kind: int, content: Any) -> bytes:
    payload = bytearray(content.serialize(bytearray(), None))
    return bytes(ethernet.ethernet(destination, source, kind).serialize(payload, None) + payload)


def _read_arp(header: Any, payload: bytes) -> Arp | None:
    packet = arp.arp.parser(payload)[0]
    if (packet.proto, packet.hlen, packet.plen, packet.src_mac) != (IPV4, 6, 4, header.src):
        return None
    is_request = packet.opcode == arp.ARP_REQUEST
    return Arp(is_request, header.src, header.dst, packet.src_ip, packet.dst_ip)


def _read_datagram(header: Any, payload: bytes) -> Datagram:
    packet, _, content = ipv4.ipv4.parser(payload)
    protocol = _PROTOCOL_NAMES.get(packet.proto)
    has_ports = protocol in ("tcp", "udp") and not packet.offset and len(content) >= 4
    ports = struct.unpack_from("!HH", content) if has_ports else None
    return Datagram(header.src, header.dst, packet.src, packet.dst, protocol, ports)

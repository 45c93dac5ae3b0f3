"""The frames that the controller sends and reads: probes, trials, ARP and first packets."""

import hmac
import secrets
import struct
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from os_ken.lib.packet import arp, ethernet, ipv4

from sidestep.dataplane import Connection
from sidestep.model.flow import PROTOCOLS
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import ARP, IPV4, LLDP, MPLS
from sidestep.openflow.wire.replies import Garbled, reading

CONTROLLER_MAC = "02:5d:57:00:00:00"
BROADCAST = "ff:ff:ff:ff:ff:ff"

_OUR_PREFIX = CONTROLLER_MAC[:9]
_NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_STAMP = struct.Struct("!QIdBH?")
_ETHERNET_HEADER = 14
_SIGNATURE_BYTES = 16
_SIGNED_BYTES = _STAMP.size + _SIGNATURE_BYTES
_BARE_IPV4_HEADER = struct.pack("!BxH4xBB10x", 0x45, 20 + _SIGNED_BYTES, 64, 253)
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


class Probe(NamedTuple):
    """An LLDP frame that finds a link, and times it."""

    origin: Port
    sent_at: float


class Trial(NamedTuple):
    """A frame that shows whether a payload of `amount` bytes gets through, or that many `labels`.

    It crosses the link at `origin`, or asks the host with the MAC address `host` for an answer.
    """

    origin: Port
    serial: int
    amount: int
    labels: bool = False
    host: str | None = None


class Arp(NamedTuple):
    """An ARP request or reply."""

    is_request: bool
    source_mac: str
    destination_mac: str
    sender: str
    target: str


class Datagram(NamedTuple):
    """An IPv4 packet. It has a `connection` if it is TCP or UDP and shows its ports."""

    source_mac: str
    destination_mac: str
    source: str
    destination: str
    connection: Connection | None


class Frames:
    """Writes and reads frames. Ours are signed with its own key, so no host can forge one."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def write(self, probe: Probe) -> bytes:
        return _lldp(probe.origin, self._signed(probe.origin, probe.sent_at))

    def write_trial(self, trial: Trial) -> bytes:
        """For a link. Whoever sends it pushes its labels, which a switch does only onto IP."""
        signed = self._signed(trial.origin, 0.0, trial.serial, trial.amount, trial.labels)
        if not trial.labels:
            return _lldp(trial.origin, signed).ljust(_ETHERNET_HEADER + trial.amount, b"\0")
        if not trial.amount:
            return _lldp(trial.origin, signed)
        return _header(CONTROLLER_MAC, CONTROLLER_MAC, IPV4) + _BARE_IPV4_HEADER + signed

    def read(self, frame: bytes) -> Probe | Trial | Arp | Datagram | None:
        """None for anything else, and for anything malformed or forged."""
        kind = int.from_bytes(frame[12:_ETHERNET_HEADER])
        try:
            with reading():
                if kind == LLDP:
                    return self._read_stamp(bytes.fromhex(_description(frame).decode()))
                if kind == MPLS:
                    return self._read_stamp(frame[-_SIGNED_BYTES:])
                header, _, payload = ethernet.ethernet.parser(frame)
                if kind == ARP:
                    return _read_arp(header, payload)
                return _read_datagram(header, payload) if kind == IPV4 else None
        except Garbled:
            return None

    def _signed(
        self, origin: Port, sent_at: float, serial: int = 0, amount: int = 0, labels: bool = False
    ) -> bytes:
        stamp = _STAMP.pack(*origin, sent_at, serial, amount, labels)
        return stamp + self._sign(stamp)

    def _read_stamp(self, signed: bytes) -> Probe | Trial | None:
        stamp, signature = signed[: _STAMP.size], signed[_STAMP.size :]
        if not hmac.compare_digest(signature, self._sign(stamp)):
            return None
        dpid, number, sent_at, serial, amount, labels = _STAMP.unpack(stamp)
        origin = Port(dpid, number)
        return Trial(origin, serial, amount, labels) if serial else Probe(origin, sent_at)

    def _sign(self, stamp: bytes) -> bytes:
        return hmac.digest(self._key, stamp, "sha256")[:_SIGNATURE_BYTES]


def who_has(address: str) -> bytes:
    """An ARP request of our own. Its sender is 0.0.0.0, so it enters no host's cache."""
    question = arp.arp_ip(arp.ARP_REQUEST, CONTROLLER_MAC, "0.0.0.0", "00:00:00:00:00:00", address)
    return _frame(BROADCAST, CONTROLLER_MAC, ARP, question)


def padded_who_has(trial: Trial, address: str) -> bytes:
    """For a host. Its answer is not padded, so our MAC address tells which trial that is to."""
    ours = _OUR_PREFIX + struct.pack("!BH", trial.serial, trial.amount).hex(":")
    question = arp.arp_ip(arp.ARP_REQUEST, ours, "0.0.0.0", "00:00:00:00:00:00", address)
    frame = _frame(trial.host or BROADCAST, ours, ARP, question)
    return frame.ljust(_ETHERNET_HEADER + trial.amount, b"\0")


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
    nobodys = mac.startswith(_OUR_PREFIX) or mac == "00:00:00:00:00:00"
    return not (special or nobodys or int(mac[:2], 16) & 1)


def _header(destination: str, source: str, kind: int) -> bytes:
    return bytes.fromhex((destination + source).replace(":", "")) + kind.to_bytes(2)


def _lldp(origin: Port, signed: bytes) -> bytes:
    """A chassis and a port, both locally assigned; a time to live; a description; and the end."""
    fields = [(1, b"\7dpid:%016x" % origin.dpid), (2, b"\7%d" % origin.number), (3, b"\0\12")]
    fields += [(6, signed.hex().encode()), (0, b"")]
    payload = b"".join((kind << 9 | len(value)).to_bytes(2) + value for kind, value in fields)
    return _header(_NEAREST_BRIDGE, CONTROLLER_MAC, LLDP) + payload


def _description(frame: bytes) -> bytes:
    """The fourth field of an LLDP frame."""
    end = _ETHERNET_HEADER
    for _ in range(4):
        start, end = end + 2, end + 2 + (int.from_bytes(frame[end : end + 2]) & 0x1FF)
    return frame[start:end]


def _frame(destination: str, source: str, kind: int, content: Any) -> bytes:
    payload = bytearray(content.serialize(bytearray(), None))
    return bytes(ethernet.ethernet(destination, source, kind).serialize(payload, None) + payload)


def _read_arp(header: Any, payload: bytes) -> Arp | Trial | None:
    packet = arp.arp.parser(payload)[0]
    if (packet.proto, packet.hlen, packet.plen, packet.src_mac) != (IPV4, 6, 4, header.src):
        return None
    if header.dst.startswith(_OUR_PREFIX) and header.dst != CONTROLLER_MAC:
        serial, size = struct.unpack("!BH", bytes.fromhex(header.dst[9:].replace(":", "")))
        return Trial(Port(0, 0), serial, size, host=header.src)
    is_request = packet.opcode == arp.ARP_REQUEST
    return Arp(is_request, header.src, header.dst, packet.src_ip, packet.dst_ip)


def _read_datagram(header: Any, payload: bytes) -> Datagram:
    packet, _, content = ipv4.ipv4.parser(payload)
    protocol = _PROTOCOL_NAMES.get(packet.proto)
    connection = None
    if protocol in ("tcp", "udp") and not packet.offset and len(content) >= 4:
        ports = struct.unpack_from("!HH", content)
        connection = Connection(packet.src, packet.dst, protocol, *ports) if all(ports) else None
    return Datagram(header.src, header.dst, packet.src, packet.dst, connection)

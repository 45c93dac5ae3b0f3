"""The controller's own frames, probes and trials, and the sorting of all that it receives."""

import hmac
import secrets
import struct
from contextlib import suppress
from typing import NamedTuple

from sidestep.openflow.discovery.host_frames import (
    BROADCAST,
    ETHERNET_HEADER,
    HostFrame,
    ethernet_header,
    read_host_frame,
    who_has,
)
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import CONTROLLER_MAC, IPV4, LLDP, MPLS

_OUR_PREFIX = CONTROLLER_MAC[:9]
_NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_STAMP = struct.Struct("!QIdBH?")
_SIGNATURE_BYTES = 16
_SIGNED_BYTES = _STAMP.size + _SIGNATURE_BYTES
_BARE_IPV4_HEADER = struct.pack("!BxH4xBB10x", 0x45, 20 + _SIGNED_BYTES, 64, 253)


class Probe(NamedTuple):
    """An LLDP frame that finds a link, and times it.

    An ordinary bridge passes only a `broadcast` one, which so finds the ports that it joins.
    """

    origin: Port
    sent_at: float
    broadcast: bool = False


class Trial(NamedTuple):
    """A frame that shows whether a payload of `amount` bytes gets through, or that many `labels`.

    It crosses the link at `origin`, or asks the host with the MAC address `host` for an answer.
    """

    origin: Port
    serial: int
    amount: int
    labels: bool = False
    host: str | None = None


class Frames:
    """Writes and reads frames. Ours are signed with its own key, so no host can forge one."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def write(self, probe: Probe) -> bytes:
        signed = self._signed(probe.origin, probe.sent_at, 0, 0, probe.broadcast)
        return _lldp(probe.origin, signed, BROADCAST if probe.broadcast else _NEAREST_BRIDGE)

    def write_trial(self, trial: Trial) -> bytes:
        """The frame of a link's trial. Its sender pushes any labels, which go only onto IP."""
        signed = self._signed(trial.origin, 0.0, trial.serial, trial.amount, trial.labels)
        if trial.labels and trial.amount:
            return (
                ethernet_header(CONTROLLER_MAC, CONTROLLER_MAC, IPV4) + _BARE_IPV4_HEADER + signed
            )
        size = 0 if trial.labels else ETHERNET_HEADER + trial.amount
        return _lldp(trial.origin, signed, _NEAREST_BRIDGE).ljust(size, b"\0")

    def read(self, frame: bytes) -> Probe | Trial | HostFrame | None:
        """What a frame is. None if it is malformed or forged, or our own question to a host."""
        kind = int.from_bytes(frame[12:ETHERNET_HEADER])
        if kind == MPLS:
            return self._read_stamp(frame[-_SIGNED_BYTES:])
        if kind == LLDP:
            with suppress(ValueError):
                return self._read_stamp(bytes.fromhex(_description(frame).decode()))
            return None
        if not (read := read_host_frame(frame)) or read.source_mac.startswith(_OUR_PREFIX):
            return None
        if read.destination_mac.startswith(_OUR_PREFIX) and read.destination_mac != CONTROLLER_MAC:
            serial, size = struct.unpack("!BH", frame[3:6])
            return Trial(Port(0, 0), serial, size, host=read.source_mac)
        return read

    def _signed(self, origin: Port, sent_at: float, serial: int, amount: int, flag: bool) -> bytes:
        stamp = _STAMP.pack(*origin, sent_at, serial, amount, flag)
        return stamp + self._sign(stamp)

    def _read_stamp(self, signed: bytes) -> Probe | Trial | None:
        stamp, signature = signed[: _STAMP.size], signed[_STAMP.size :]
        if not hmac.compare_digest(signature, self._sign(stamp)):
            return None
        dpid, number, sent_at, serial, amount, flag = _STAMP.unpack(stamp)
        origin = Port(dpid, number)
        return Trial(origin, serial, amount, flag) if serial else Probe(origin, sent_at, flag)

    def _sign(self, stamp: bytes) -> bytes:
        return hmac.digest(self._key, stamp, "sha256")[:_SIGNATURE_BYTES]


def padded_who_has(trial: Trial, address: str) -> bytes:
    """The frame of a host's trial: a question for its address, padded to the trial's size.

    The answer is not padded, so our MAC address in it tells which trial it belongs to.
    """
    ours = _OUR_PREFIX + struct.pack("!BH", trial.serial, trial.amount).hex(":")
    return who_has(address, trial.host, ours).ljust(ETHERNET_HEADER + trial.amount, b"\0")


def _lldp(origin: Port, signed: bytes, destination: str) -> bytes:
    """A chassis and a port, both locally assigned; a time to live; a description; and the end."""
    fields = [(1, b"\7dpid:%016x" % origin.dpid), (2, b"\7%d" % origin.number), (3, b"\0\12")]
    fields += [(6, signed.hex().encode()), (0, b"")]
    payload = b"".join((kind << 9 | len(value)).to_bytes(2) + value for kind, value in fields)
    return ethernet_header(destination, CONTROLLER_MAC, LLDP) + payload


def _description(frame: bytes) -> bytes:
    """The fourth field of an LLDP frame."""
    end = ETHERNET_HEADER
    for _ in range(4):
        start, end = end + 2, end + 2 + (int.from_bytes(frame[end : end + 2]) & 0x1FF)
    return frame[start:end]

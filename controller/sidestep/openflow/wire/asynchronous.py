"""The asynchronous messages, which a switch sends unasked, as plain values."""

from dataclasses import dataclass

from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.openflow.rules.pipeline import FROM_HOST, FROM_STRANGER, Table, is_our_cookie
from sidestep.openflow.wire import replies


@dataclass(frozen=True, slots=True)
class PacketIn:
    """A frame that one of our rules sent to the controller."""

    frame: bytes
    port: int | None
    """Where it entered the network, unless it came from another switch."""
    forwarded: bool
    """Whether this is a copy of a frame that is already on its way."""


@dataclass(frozen=True, slots=True)
class FlowRemoved:
    """One of our rules is gone."""

    cookie: int


@dataclass(frozen=True, slots=True)
class PortStatus:
    """A port has changed. The channel's `ports` has the news."""


def read_asynchronous(kind: int, message: bytes) -> PacketIn | FlowRemoved | PortStatus | None:
    """The message as a plain value, or None if it concerns only other applications."""
    if kind == ofp.OFPT_PORT_STATUS:
        return PortStatus()
    if kind == ofp.OFPT_FLOW_REMOVED and is_our_cookie(cookie := int.from_bytes(message[8:16])):
        return FlowRemoved(cookie)
    if kind == ofp.OFPT_PACKET_IN and is_our_cookie(int.from_bytes(message[16:24])):
        packet = replies.parsed(message)
        with replies.reading():
            metadata = packet.match.get("metadata", 0)
            entered_here = packet.table_id == Table.ADMIT or metadata & FROM_HOST
            # Without this field, which is mandatory, the frame could be too long for a packet-out.
            port = int(packet.match["in_port"])
            is_copy = packet.table_id == Table.REPORT and not metadata & FROM_STRANGER
            return PacketIn(bytes(packet.data), port if entered_here else None, is_copy)
    return None

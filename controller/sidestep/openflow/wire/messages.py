"""Entries as OpenFlow 1.3 messages.

os-ken serialises each distinct field and action once. All rules are made of the same few thousand,
so the cache is what lets a large network start in seconds.
"""

import struct
from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple

from os_ken.ofproto import nicira_ext
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from sidestep.openflow.rules.entries import Action, Group, Match, Meter, Rule
from sidestep.openflow.rules.pipeline import COOKIE_TAG, COOKIE_TAG_MASK, LABEL_TTL, MPLS

PROTOCOL = ProtocolDesc(ofp.OFP_VERSION)
"""Stands in for the datapath that every os-ken message asks for."""

_FLOW_MOD = struct.Struct(ofp.OFP_FLOW_MOD_PACK_STR0)
_PACKET_OUT = struct.Struct(ofp.OFP_PACKET_OUT_PACK_STR)
_TYPE_AND_LENGTH = struct.Struct("!HH")
_PLACE = struct.Struct("!BH")
_ADD_FLAGS = ofp.OFPFF_SEND_FLOW_REM | ofp.OFPFF_RESET_COUNTS
_ALL_BITS = 2**64 - 1
_VLAN = 0x8100
_GROUPS = {
    "failover": ofp.OFPGT_FF,
    "flood": ofp.OFPGT_ALL,
    "push": ofp.OFPGT_INDIRECT,
    "split": ofp.OFPGT_SELECT,
}
_SIXTEEN_BITS = nicira_ext.ofs_nbits(0, 15)


class Message(NamedTuple):
    """A message without the header, which the channel adds."""

    type: int
    body: bytes


def serialized(message: Any) -> Message:
    """One of os-ken's messages as ours."""
    message.serialize()
    return Message(message.cls_msg_type, bytes(message.buf[ofp.OFP_HEADER_SIZE :]))


BARRIER = Message(ofp.OFPT_BARRIER_REQUEST, b"")
ECHO = Message(ofp.OFPT_ECHO_REQUEST, b"")
READ_FEATURES = Message(ofp.OFPT_FEATURES_REQUEST, b"")
READ_PORTS = serialized(parser.OFPPortDescStatsRequest(PROTOCOL))
READ_PORT_COUNTERS = serialized(parser.OFPPortStatsRequest(PROTOCOL))
READ_GROUPS = serialized(parser.OFPGroupDescStatsRequest(PROTOCOL))
READ_METERS = serialized(parser.OFPMeterConfigStatsRequest(PROTOCOL))
READ_METER_COUNTERS = serialized(parser.OFPMeterStatsRequest(PROTOCOL))
READ_METER_FEATURES = serialized(parser.OFPMeterFeaturesStatsRequest(PROTOCOL))


@lru_cache
def read_rules(table: int = ofp.OFPTT_ALL, cookie: int | None = None) -> Message:
    """The request for our rules in a table, or for the one with this cookie."""
    ours = {"cookie": cookie or COOKIE_TAG, "cookie_mask": _ALL_BITS if cookie else COOKIE_TAG_MASK}
    return serialized(parser.OFPFlowStatsRequest(PROTOCOL, table_id=table, **ours))


def claim_role(role: int, generation: int) -> Message:
    return serialized(parser.OFPRoleRequest(PROTOCOL, role, generation))


def packet_out(
    ports: Iterable[int],
    frame: bytes,
    first: Iterable[Action] = (),
    in_port: int = ofp.OFPP_CONTROLLER,
) -> Message:
    """The message that sends a frame out of `ports`, after the actions in `first`."""
    actions = b"".join(map(_action, [*first, *(Action("output", port) for port in ports)]))
    head = _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, in_port, len(actions))
    return Message(ofp.OFPT_PACKET_OUT, head + actions + frame)


def cookie_of(rule: Rule) -> int:
    return add_rule(rule)[0]


def add_rule(rule: Rule) -> tuple[int, Message]:
    """The rule's cookie, and the message that replaces any rule with its match and priority.

    The cookie is a digest of the whole rule, so the cookies on a switch tell which rules are right.
    """
    table, priority, fields, *instructions = rule
    content = _match(fields) + _instructions(*instructions)
    digest = blake2b(_PLACE.pack(table, priority) + content, digest_size=6).digest()
    cookie = COOKIE_TAG | int.from_bytes(digest)
    return cookie, _flow_mod(cookie, table, ofp.OFPFC_ADD, priority, _ADD_FLAGS, content)


def delete_rule(cookie: int) -> Message:
    return _flow_mod(cookie, ofp.OFPTT_ALL, ofp.OFPFC_DELETE, 0, 0, _match(()))


def write(entry: Group | Meter, *, exists: bool) -> Message:
    """The message that adds a group or a meter, or changes one that `exists`."""
    if isinstance(entry, Meter):
        unit = ofp.OFPMF_KBPS if entry.unit == "kilobits" else ofp.OFPMF_PKTPS
        band = parser.OFPMeterBandDrop(entry.per_second, entry.burst)
        command = ofp.OFPMC_MODIFY if exists else ofp.OFPMC_ADD
        flags = unit | ofp.OFPMF_BURST
        return serialized(parser.OFPMeterMod(PROTOCOL, command, flags, entry.id, [band]))
    buckets = [
        parser.OFPBucket(weight, watch or ofp.OFPP_ANY, ofp.OFPG_ANY, list(_actions(actions)))
        for actions, weight, watch in entry.buckets
    ]
    command = ofp.OFPGC_MODIFY if exists else ofp.OFPGC_ADD
    return serialized(parser.OFPGroupMod(PROTOCOL, command, _GROUPS[entry.kind], entry.id, buckets))


def delete(kind: str, number: int) -> Message:
    """The message that deletes a "group" or a "meter"."""
    if kind == "meter":
        return serialized(parser.OFPMeterMod(PROTOCOL, ofp.OFPMC_DELETE, 0, number))
    return serialized(parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_DELETE, 0, number))


def _flow_mod(
    cookie: int, table: int, command: int, priority: int, flags: int, rest: bytes
) -> Message:
    anywhere = ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY
    head = _FLOW_MOD.pack(cookie, _ALL_BITS, table, command, 0, 0, priority, *anywhere, flags)
    return Message(ofp.OFPT_FLOW_MOD, head + rest)


@lru_cache(maxsize=1 << 12)
def _match(fields: Match) -> bytes:
    """The fields go in the order given, so each must follow those that it presupposes."""
    content = b"".join(map(_field, fields))
    length = _TYPE_AND_LENGTH.size + len(content)
    return _TYPE_AND_LENGTH.pack(ofp.OFPMT_OXM, length) + content + bytes(-length % 8)


@lru_cache(maxsize=1 << 14)
def _field(field: tuple[str, Hashable]) -> bytes:
    buffer = bytearray()
    ofp.oxm_serialize(*ofp.oxm_from_user(*field), buffer, 0)
    return bytes(buffer)


@lru_cache(maxsize=1 << 14)
def _instructions(
    actions: tuple[Action, ...],
    goto: int | None,
    metadata: tuple[int, int] | None,
    meter: int | None,
) -> bytes:
    content = b""
    if meter is not None:
        content += _bytes_of([parser.OFPInstructionMeter(meter)])
    if actions:
        applied = bytes(4) + b"".join(map(_action, actions))
        length = _TYPE_AND_LENGTH.size + len(applied)
        content += _TYPE_AND_LENGTH.pack(ofp.OFPIT_APPLY_ACTIONS, length) + applied
    if metadata is not None:
        content += _bytes_of([parser.OFPInstructionWriteMetadata(*metadata)])
    if goto is not None:
        content += _bytes_of([parser.OFPInstructionGotoTable(goto)])
    return content


@lru_cache(maxsize=1 << 14)
def _action(action: Action) -> bytes:
    return _bytes_of(_actions((action,)))


def _bytes_of(parts: Iterable[Any]) -> bytes:
    buffer = bytearray()
    for part in parts:
        part.serialize(buffer, len(buffer))
    return bytes(buffer)


def _actions(actions: tuple[Action, ...]) -> Iterator[Any]:
    for kind, value in actions:
        match kind:
            case "output":
                yield parser.OFPActionOutput(value, _bytes_to_controller(value))
            case "group":
                yield parser.OFPActionGroup(value)
            case "push_label":
                yield parser.OFPActionPushMpls(MPLS)
                yield parser.OFPActionSetField(mpls_label=value)
            case "set_label":
                yield parser.OFPActionSetField(mpls_label=value)
            case "pop_label":
                yield parser.OFPActionPopMpls(value)
            case "age_label":
                yield parser.OFPActionDecMplsTtl()
            case "start_stack":  # A push would copy both from the IP header.
                yield parser.OFPActionSetMplsTtl(LABEL_TTL)
                yield parser.OFPActionSetField(mpls_tc=value)
            case "push_tag":
                yield parser.OFPActionPushVlan(_VLAN)
                yield parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | value)
            case "pop_tag":
                yield parser.OFPActionPopVlan()
            case "forget_port":
                # Open vSwitch's one extension that we use: set-field may not change the port.
                yield parser.NXActionRegLoad(_SIXTEEN_BITS, "in_port_nxm", 0)


def _bytes_to_controller(port: int) -> int:
    # Open vSwitch reports 0 for other ports, and groups are compared with what it reports.
    return int(ofp.OFPCML_NO_BUFFER) if port == ofp.OFPP_CONTROLLER else 0

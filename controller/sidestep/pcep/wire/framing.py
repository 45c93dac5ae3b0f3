"""The headers and numbers of messages, of their objects, and of those objects' TLVs (RFC 5440)."""

from enum import IntEnum, IntFlag
from struct import Struct
from typing import NamedTuple

from sidestep.pcep.wire.errors import MalformedError

PCEP_PORT = 4189
VERSION = 1
SEGMENT_ROUTING = 1
"""The path setup type (RFC 8664)."""
SR_POLICY_ASSOCIATION = 6
CISCO = 9
"""The enterprise whose vendor object FRR takes a colour from."""
SR_SUBOBJECT = 36

_HEADER = Struct("!BBH")
_TLV_HEADER = Struct("!HH")
_MANDATORY = 0x02


class Kind(IntEnum):
    """The types of message."""

    OPEN = 1
    KEEPALIVE = 2
    REQUEST = 3
    REPLY = 4
    NOTIFICATION = 5
    ERROR = 6
    CLOSE = 7
    REPORT = 10
    UPDATE = 11
    INITIATE = 12


class Class(IntEnum):
    """The classes of object."""

    OPEN = 1
    RP = 2
    NO_PATH = 3
    END_POINTS = 4
    BANDWIDTH = 5
    METRIC = 6
    ERO = 7
    RRO = 8
    LSPA = 9
    IRO = 10
    SVEC = 11
    NOTIFICATION = 12
    ERROR = 13
    LOAD_BALANCING = 14
    CLOSE = 15
    XRO = 17
    OBJECTIVE_FUNCTION = 21
    LSP = 32
    SRP = 33
    VENDOR = 34
    ASSOCIATION = 40


class Tlv(IntEnum):
    """The types of TLV."""

    STATEFUL_CAPABILITY = 16
    SYMBOLIC_NAME = 17
    IPV4_LSP_IDENTIFIERS = 18
    IPV6_LSP_IDENTIFIERS = 19
    SR_CAPABILITY = 26
    SETUP_TYPE = 28
    EXTENDED_ASSOCIATION_ID = 31
    SETUP_TYPE_CAPABILITY = 34
    ASSOCIATION_TYPES = 35
    CANDIDATE_PATH_ID = 57
    COLOR = 67
    SR_POLICY_CAPABILITY = 71


class Stateful(IntFlag):
    """What a stateful speaker can do (RFC 8231, 8281 and 9863)."""

    UPDATE = 0x001
    INITIATE = 0x004
    COLOR = 0x800


class LspFlag(IntEnum):
    """The bits of an LSP object, beside its operational state."""

    DELEGATE = 0x01
    SYNC = 0x02
    REMOVE = 0x04
    ADMINISTRATIVE = 0x08


class SrFlag(IntEnum):
    """The bits of an SR-ERO subobject."""

    MPLS = 0x1
    NO_SID = 0x4
    NO_NAI = 0x8


class Object(NamedTuple):
    """`mandatory` is the P flag: a request may not be answered without heeding the object."""

    object_class: int
    object_type: int
    mandatory: bool
    body: bytes


def take_message(buffer: bytearray) -> tuple[int, bytes] | None:
    """Remove the first message, and return its type and body. None if it is not yet whole."""
    if len(buffer) < _HEADER.size:
        return None
    first, kind, length = _HEADER.unpack_from(buffer)
    if first >> 5 != VERSION:
        raise MalformedError(f"it speaks PCEP version {first >> 5}")
    if length < _HEADER.size:
        raise MalformedError(f"a message has the length {length}")
    if len(buffer) < length:
        return None
    body = bytes(buffer[_HEADER.size : length])
    del buffer[:length]
    return kind, body


def objects_in(body: bytes) -> list[Object]:
    objects, at = [], 0
    while at < len(body):
        if len(body) - at < _HEADER.size:
            raise MalformedError("a message ends inside an object's header")
        object_class, flags, length = _HEADER.unpack_from(body, at)
        if length < _HEADER.size or length % 4 or at + length > len(body):
            raise MalformedError(f"an object of class {object_class} has the length {length}")
        content = body[at + _HEADER.size : at + length]
        objects.append(Object(object_class, flags >> 4, bool(flags & _MANDATORY), content))
        at += length
    return objects


def tlvs_in(body: bytes, at: int) -> dict[int, bytes]:
    """Those from `at` on, by type. Of a TLV that is repeated, the first counts."""
    tlvs: dict[int, bytes] = {}
    while at < len(body):
        if len(body) - at < _TLV_HEADER.size:
            raise MalformedError("an object ends inside a TLV's header")
        kind, length = _TLV_HEADER.unpack_from(body, at)
        at += _TLV_HEADER.size
        if at + length > len(body):
            raise MalformedError(f"a TLV of type {kind} is longer than its object")
        tlvs.setdefault(kind, body[at : at + length])
        at += length + -length % 4
    return tlvs


def message(kind: int, *objects: bytes) -> bytes:
    body = b"".join(objects)
    return _HEADER.pack(VERSION << 5, kind, _HEADER.size + len(body)) + body


def an_object(
    object_class: int, body: bytes, *, object_type: int = 1, mandatory: bool = False
) -> bytes:
    flags = object_type << 4 | _MANDATORY * mandatory
    return _HEADER.pack(object_class, flags, _HEADER.size + len(body)) + body


def tlv(kind: int, value: bytes) -> bytes:
    return _TLV_HEADER.pack(kind, len(value)) + value + bytes(-len(value) % 4)

"""Makes the messages that a PCE sends. Each is about one policy, since FRR aborts on a second."""

from functools import lru_cache
from ipaddress import ip_address
from struct import pack

from sidestep.dataplane import Labels
from sidestep.pcep.wire.errors import CloseReason, Error
from sidestep.pcep.wire.framing import (
    CISCO,
    SEGMENT_ROUTING,
    SR_POLICY_ASSOCIATION,
    SR_SUBOBJECT,
    VERSION,
    Class,
    Kind,
    LspFlag,
    SrFlag,
    Stateful,
    Tlv,
    an_object,
    message,
    tlv,
)
from sidestep.pcep.wire.values import ColorForm

KEEPALIVE = message(Kind.KEEPALIVE)
RESOURCE_LIMIT = message(Kind.NOTIFICATION, an_object(Class.NOTIFICATION, pack("!xxBB", 4, 1)))
"""Tells a router that it reports more than the PCE can hold (RFC 8231, 5.6)."""

_SETUP_TYPE = tlv(Tlv.SETUP_TYPE, pack("!xxxB", SEGMENT_ROUTING))
_DELEGATED_AND_WANTED = LspFlag.DELEGATE | LspFlag.ADMINISTRATIVE
_REMOVE = 0x1
_ORIGIN_PCEP = 10


def open_session(keepalive: int, dead_timer: int, session_id: int) -> bytes:
    stateful = Stateful.UPDATE | Stateful.INITIATE | Stateful.COLOR
    any_depth = tlv(Tlv.SR_CAPABILITY, pack("!xxBB", 0x01, 0))
    body = (
        pack("!BBBB", VERSION << 5, keepalive, dead_timer, session_id % 256)
        + tlv(Tlv.STATEFUL_CAPABILITY, pack("!I", stateful))
        + tlv(Tlv.SETUP_TYPE_CAPABILITY, pack("!xxxBB3x", 1, SEGMENT_ROUTING) + any_depth)
        # These come last, because FRR reads no further than the first TLV that it does not know.
        + tlv(Tlv.ASSOCIATION_TYPES, pack("!H", SR_POLICY_ASSOCIATION))
        + tlv(Tlv.SR_POLICY_CAPABILITY, bytes(4))
    )
    return message(Kind.OPEN, an_object(Class.OPEN, body))


def close(reason: CloseReason) -> bytes:
    return message(Kind.CLOSE, an_object(Class.CLOSE, pack("!xxxB", reason)))


def error(code: Error, request_id: int | None = None) -> bytes:
    about = b"" if request_id is None else an_object(Class.RP, pack("!4xI", request_id))
    return message(Kind.ERROR, about, an_object(Class.ERROR, pack("!xxBB", *code.value)))


def reply(request_id: int, labels: Labels | None) -> bytes:
    """The answer to a request. Without labels it says that there is no path."""
    rp = an_object(Class.RP, pack("!4xI", request_id) + _SETUP_TYPE, mandatory=True)
    return message(Kind.REPLY, rp, _ero(labels) if labels else an_object(Class.NO_PATH, bytes(4)))


def initiate(
    srp_id: int,
    name: str,
    ends: tuple[str, str],
    color: int,
    form: ColorForm,
    labels: Labels,
    bytes_per_second: float | None,
) -> bytes:
    source, endpoint = map(_packed, ends)
    family = 1 if len(endpoint) == 4 else 2
    tlvs, association, vendor = tlv(Tlv.SYMBOLIC_NAME, name.encode()), b"", b""
    if form is ColorForm.ASSOCIATION:
        association = _association(source, endpoint, color, family)
    elif form is ColorForm.TLV:
        tlvs += tlv(Tlv.COLOR, pack("!I", color))
    else:
        vendor = an_object(Class.VENDOR, pack("!I", CISCO) + tlv(1, pack("!I", color)))
    return message(
        Kind.INITIATE,
        _srp(srp_id),
        _lsp(0, tlvs),
        an_object(Class.END_POINTS, source + endpoint, object_type=family, mandatory=True),
        _ero(labels),
        association,
        _bandwidth(bytes_per_second),
        vendor,
    )


def update(srp_id: int, plsp_id: int, labels: Labels, bytes_per_second: float | None) -> bytes:
    parts = _srp(srp_id), _lsp(plsp_id), _ero(labels), _bandwidth(bytes_per_second)
    return message(Kind.UPDATE, *parts)


def remove(srp_id: int, plsp_id: int) -> bytes:
    return message(Kind.INITIATE, _srp(srp_id, _REMOVE), _lsp(plsp_id))


def _srp(srp_id: int, flags: int = 0) -> bytes:
    return an_object(Class.SRP, pack("!II", flags, srp_id) + _SETUP_TYPE, mandatory=True)


def _lsp(plsp_id: int, tlvs: bytes = b"") -> bytes:
    word = pack("!I", plsp_id << 12 | _DELEGATED_AND_WANTED)
    return an_object(Class.LSP, word + tlvs, mandatory=True)


@lru_cache(maxsize=4096)
def _ero(labels: Labels) -> bytes:
    flags = SrFlag.NO_NAI | SrFlag.MPLS
    hops = (pack("!BBHI", SR_SUBOBJECT, 8, flags, label << 12) for label in labels)
    return an_object(Class.ERO, b"".join(hops), mandatory=True)


def _bandwidth(bytes_per_second: float | None) -> bytes:
    if bytes_per_second is None:
        return b""
    return an_object(Class.BANDWIDTH, pack("!f", bytes_per_second))


def _association(source: bytes, endpoint: bytes, color: int, family: int) -> bytes:
    """RFC 9862, 4.4 and 4.5.2. The originator is zero, so that all controllers are alike."""
    body = (
        pack("!4xHH", SR_POLICY_ASSOCIATION, 1)
        + source
        + tlv(Tlv.EXTENDED_ASSOCIATION_ID, pack("!I", color) + endpoint)
        + tlv(Tlv.CANDIDATE_PATH_ID, pack("!B23xI", _ORIGIN_PCEP, 1))
    )
    return an_object(Class.ASSOCIATION, body, object_type=family)


@lru_cache(maxsize=4096)
def _packed(address: str) -> bytes:
    return ip_address(address).packed

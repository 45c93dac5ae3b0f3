"""Reads the messages that routers send.

Each reader takes a message's objects. It raises `MalformedError` where lengths do not add up. A
request or report that is wrong in any other way is returned as a `ProtocolError`, in its place
among the sound ones.
"""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from ipaddress import IPv6Address
from socket import inet_ntoa
from typing import Any, TypeVar

from sidestep.dataplane import Labels
from sidestep.pcep.wire.errors import Error, MalformedError, ProtocolError
from sidestep.pcep.wire.framing import (
    CISCO,
    SEGMENT_ROUTING,
    SR_POLICY_ASSOCIATION,
    SR_SUBOBJECT,
    VERSION,
    Class,
    LspFlag,
    Object,
    SrFlag,
    Stateful,
    Tlv,
    tlvs_in,
)
from sidestep.pcep.wire.values import (
    ColorForm,
    Complaint,
    Constraints,
    Metric,
    Open,
    Report,
    Request,
    State,
)

LONGEST_NAME = 255
LONGEST_LIST = 64

_UNLIMITED_DEPTH = 0x01
_BOUND = 0x01
_CANCELLED_BY_ROUTER = 1, 1
_SR_SUBOBJECTS = SR_SUBOBJECT, 5  # The second is a draft's, which FRR's `sr-draft07` sends.
_ADDRESS_BYTES = {1: 4, 2: 16}
"""By the type of an END-POINTS or ASSOCIATION object."""
_KNOWN_CLASSES = frozenset(Class)
_HEEDED_TYPES: dict[int, tuple[int, ...]] = {
    Class.RP: (1,),
    Class.END_POINTS: (1, 2),
    Class.BANDWIDTH: (1, 2, 5),
    Class.METRIC: (1,),
    Class.RRO: (1,),
    Class.LSPA: (1,),
    Class.OBJECTIVE_FUNCTION: (1,),
    Class.LSP: (1,),
    Class.ASSOCIATION: (1, 2),
}
"""The objects that a request may make mandatory."""
_REPORT_HEADERS = Class.SRP, Class.LSP
_STATES = {state.value: state for state in State}

Item = TypeVar("Item")


def read_open(objects: Sequence[Object]) -> Open:
    """Raises `ProtocolError` for a router with which there can be no session."""
    if [x.object_class for x in objects] != [Class.OPEN]:
        raise ProtocolError(Error.INVALID_OPEN)
    first, keepalive, dead_timer, _ = _unpack("!BBBB", objects[0].body)
    if first >> 5 != VERSION:
        raise ProtocolError(Error.INVALID_OPEN)
    tlvs = tlvs_in(objects[0].body, 4)
    (can,) = _unpack("!I", tlvs.get(Tlv.STATEFUL_CAPABILITY, bytes(4)))
    types = tlvs.get(Tlv.ASSOCIATION_TYPES, b"")
    if SR_POLICY_ASSOCIATION in _unpack(f"!{len(types) // 2}H", types):
        color_form = ColorForm.ASSOCIATION
    else:
        color_form = ColorForm.TLV if can & Stateful.COLOR else ColorForm.VENDOR
    return Open(
        keepalive,
        dead_timer if keepalive else 0,
        Tlv.STATEFUL_CAPABILITY in tlvs,
        bool(can & Stateful.UPDATE),
        bool(can & Stateful.INITIATE),
        _label_depth(tlvs),
        color_form,
    )


def read_requests(objects: Sequence[Object]) -> list[Request | ProtocolError]:
    before, *requests = _split(objects, lambda _, this: this.object_class == Class.RP)
    if not requests:
        return [ProtocolError(Error.RP_MISSING)]
    return _each(_request, [[*request, *before] for request in requests])


def read_reports(objects: Sequence[Object]) -> list[Report | ProtocolError]:
    before, *reports = _split(objects, _begins_report)
    return _each(_report, [before, *reports] if before or not reports else reports)


def read_complaints(objects: Sequence[Object]) -> list[Complaint]:
    """One for each error. FRR names the command after its error, and the RFCs before it."""
    timers = next((_unpack("!xBB", x.body) for x in _of(Class.OPEN, objects)), None)
    groups = _split(
        objects, lambda last, this: last == Class.ERROR and this.object_class == Class.SRP
    )
    if len(groups) == 2 and not any(_of(Class.ERROR, groups[1])):
        groups = [list(objects)]
    return [
        Complaint(_unpack("!xxBB", x.body), tuple(_ids(Class.SRP, group)), timers)
        for group in groups
        for x in _of(Class.ERROR, group)
    ]


def read_cancellations(objects: Sequence[Object]) -> list[int]:
    """The ids of the requests that a notification takes back."""
    notices = [_unpack("!xxBB", x.body) for x in _of(Class.NOTIFICATION, objects)]
    return list(_ids(Class.RP, objects)) if _CANCELLED_BY_ROUTER in notices else []


def _label_depth(tlvs: dict[int, bytes]) -> int | None:
    if listed := tlvs.get(Tlv.SETUP_TYPE_CAPABILITY):
        (count,) = _unpack("!xxxB", listed)
        if SEGMENT_ROUTING not in listed[4 : 4 + count]:
            raise ProtocolError(Error.MISMATCHED_SETUP_TYPE)
        tlvs = tlvs | tlvs_in(listed, 4 + count + -count % 4)
    if Tlv.SR_CAPABILITY not in tlvs:
        raise ProtocolError(Error.SR_CAPABILITY_MISSING if listed else Error.MISMATCHED_SETUP_TYPE)
    flags, depth = _unpack("!xxBB", tlvs[Tlv.SR_CAPABILITY])
    if not (depth or flags & _UNLIMITED_DEPTH):
        raise ProtocolError(Error.LABEL_DEPTH_OF_ZERO)
    return None if flags & _UNLIMITED_DEPTH else depth


def _request(objects: Sequence[Object]) -> Request:
    (request_id,) = _unpack("!4xI", objects[0].body)
    try:
        if not request_id:
            raise ProtocolError(Error.UNKNOWN_REQUEST)
        for each in objects:
            _require_heeded(each)
        if _setup_type(objects[0]) not in (SEGMENT_ROUTING, None):
            raise ProtocolError(Error.UNSUPPORTED_SETUP_TYPE)
        if not (ends := next(_of(Class.END_POINTS, objects), None)):
            raise ProtocolError(Error.END_POINTS_MISSING)
        return Request(request_id, *_end_points(ends), _constraints(objects))
    except ProtocolError as fault:
        raise ProtocolError(fault.error, request_id) from None


def _require_heeded(given: Object) -> None:
    if not given.mandatory or given.object_type in _HEEDED_TYPES.get(given.object_class, ()):
        return
    if given.object_class in _HEEDED_TYPES:
        raise ProtocolError(Error.UNKNOWN_OBJECT_TYPE)
    known = given.object_class in _KNOWN_CLASSES
    raise ProtocolError(Error.UNSUPPORTED_OBJECT_CLASS if known else Error.UNKNOWN_OBJECT_CLASS)


def _setup_type(header: Object | None) -> int | None:
    """The path setup type that an RP or SRP object states."""
    stated = tlvs_in(header.body, 8).get(Tlv.SETUP_TYPE) if header else None
    return None if stated is None else int(_unpack("!xxxB", stated)[0])


def _end_points(ends: Object) -> tuple[str, str]:
    if not (size := _ADDRESS_BYTES.get(ends.object_type)):
        raise ProtocolError(Error.UNSUPPORTED_OBJECT_TYPE)
    source, destination = _unpack(f"!{size}s{size}s", ends.body)
    return _address(source), _address(destination)


def _begins_report(last: int | None, this: Object) -> bool:
    return this.object_class in _REPORT_HEADERS and (last, this.object_class) != _REPORT_HEADERS


def _report(objects: Sequence[Object]) -> Report:
    first = {x.object_class: x for x in reversed(objects)}
    if any(first[unknown].mandatory for unknown in first.keys() - _KNOWN_CLASSES):
        raise ProtocolError(Error.UNKNOWN_OBJECT_CLASS)
    if not (lsp := first.get(Class.LSP)):
        raise ProtocolError(Error.LSP_MISSING)
    (word,), tlvs = _unpack("!I", lsp.body), tlvs_in(lsp.body, 4)
    plsp_id, removed = word >> 12, bool(word & LspFlag.REMOVE)
    if not (ero := first.get(Class.ERO)) and plsp_id and not removed:
        raise ProtocolError(Error.ERO_MISSING)
    name = tlvs.get(Tlv.SYMBOLIC_NAME, b"")[:LONGEST_NAME].rstrip(b"\0")
    sender, endpoint = _identifiers(tlvs)
    color, associated = _policy_of(objects, tlvs)
    labels = _labels(ero.body) if ero else ()
    # Any other LSP is an RSVP-TE tunnel (RFC 8408), which no segment list may be sent for.
    setup_type = _setup_type(srp := first.get(Class.SRP))
    is_policy = labels is not None if setup_type is None else setup_type == SEGMENT_ROUTING
    return Report(
        plsp_id,
        _unpack("!4xI", srp.body)[0] if srp else 0,
        name.decode(errors="replace") or None,
        sender,
        associated or endpoint,
        color,
        is_policy and bool(word & LspFlag.DELEGATE),
        bool(word & LspFlag.SYNC),
        removed,
        _STATES.get(word >> 4 & 0x7, State.DOWN),
        labels,
        _constraints(objects),
    )


def _identifiers(tlvs: dict[int, bytes]) -> tuple[str | None, str | None]:
    """The addresses of an LSP's sender and endpoint."""
    if Tlv.IPV4_LSP_IDENTIFIERS in tlvs:
        ends = _unpack("!4s8x4s", tlvs[Tlv.IPV4_LSP_IDENTIFIERS])
    elif Tlv.IPV6_LSP_IDENTIFIERS in tlvs:
        ends = _unpack("!16s20x16s", tlvs[Tlv.IPV6_LSP_IDENTIFIERS])
    else:
        return None, None
    sender, endpoint = (_address(end) if any(end) else None for end in ends)
    return sender, endpoint


def _policy_of(objects: Sequence[Object], tlvs: dict[int, bytes]) -> tuple[int | None, str | None]:
    """The colour and endpoint of an LSP's policy, in whichever form the router gives them."""
    color = _unpack("!I", tlvs[Tlv.COLOR])[0] if Tlv.COLOR in tlvs else 0
    for each in objects:
        if each.object_class == Class.ASSOCIATION and each.object_type in _ADDRESS_BYTES:
            if _unpack("!4xH", each.body) == (SR_POLICY_ASSOCIATION,):
                within = tlvs_in(each.body, 8 + _ADDRESS_BYTES[each.object_type])
                if len(key := within.get(Tlv.EXTENDED_ASSOCIATION_ID, b"")) in (8, 20):
                    return int.from_bytes(key[:4]) or None, _address(key[4:])
        elif each.object_class == Class.VENDOR and each.body[:8] == struct.pack(
            "!IHH", CISCO, 1, 4
        ):
            (color,) = _unpack("!8xI", each.body)
    return color or None, None


def _labels(ero: bytes) -> Labels | None:
    """RFC 8664, 4.3.1 and 5.2.1."""
    labels: list[int | None] = []
    others, at = 0, 0
    while at < len(ero):
        kind, length = _unpack("!BB", ero[at : at + 2])
        if length < 4 or at + length > len(ero):
            raise ProtocolError(Error.MALFORMED_OBJECT)
        if kind & 0x7F in _SR_SUBOBJECTS:
            labels.append(_label(ero[at : at + length]))
        else:
            others += 1
        at += length
    if labels and others:
        raise ProtocolError(Error.MIXED_ERO)
    if len(labels) > LONGEST_LIST:
        raise ProtocolError(Error.TOO_MANY_SEGMENTS)
    given = tuple(label for label in labels if label is not None)
    return None if others or len(given) < len(labels) else given


def _label(subobject: bytes) -> int | None:
    flags = subobject[3]
    if flags & SrFlag.NO_SID:
        if flags & SrFlag.NO_NAI:
            raise ProtocolError(Error.NEITHER_SID_NOR_NAI)
        return None
    if len(subobject) < 8:
        raise ProtocolError(Error.MALFORMED_OBJECT)
    return int.from_bytes(subobject[4:8]) >> 12 if flags & SrFlag.MPLS else None


def _constraints(objects: Sequence[Object]) -> Constraints:
    """Where an object is repeated the last counts, since what is intended follows what is."""
    bandwidth, affinities, metrics, objective = None, (0, 0, 0), [], None
    for object_class, object_type, mandatory, body in objects:
        if object_class == Class.BANDWIDTH and object_type in (1, 5):  # The second is Cisco's.
            bandwidth = _amount(*_unpack("!f", body))
        elif object_class == Class.LSPA:
            affinities = _unpack("!III", body)
        elif object_class == Class.METRIC:
            flags, kind, value = _unpack("!xxBBf", body)
            metrics.append(Metric(kind, _amount(value), bool(flags & _BOUND), mandatory))
        elif object_class == Class.OBJECTIVE_FUNCTION and mandatory:
            (objective,) = _unpack("!H", body)
    return Constraints(bandwidth, *affinities, tuple(metrics), objective)


def _amount(value: float) -> float:
    if not (math.isfinite(value) and value >= 0):
        raise ProtocolError(Error.MALFORMED_OBJECT)
    return value


def _split(
    objects: Sequence[Object], begins: Callable[[int | None, Object], bool]
) -> list[list[Object]]:
    """What comes before the first group, and then each group."""
    groups: list[list[Object]] = [[]]
    last = None
    for each in objects:
        if begins(last, each):
            groups.append([])
        groups[-1].append(each)
        last = each.object_class
    return groups


def _each(
    read: Callable[[Sequence[Object]], Item], groups: Sequence[Sequence[Object]]
) -> list[Item | ProtocolError]:
    items: list[Item | ProtocolError] = []
    for group in groups:
        try:
            items.append(read(group))
        except ProtocolError as fault:
            items.append(fault)
    return items


def _of(object_class: int, objects: Sequence[Object]) -> Iterator[Object]:
    return (each for each in objects if each.object_class == object_class)


def _ids(object_class: int, objects: Sequence[Object]) -> Iterator[int]:
    """The numbers in RP or SRP objects."""
    return (_unpack("!4xI", each.body)[0] for each in _of(object_class, objects))


def _address(packed: bytes) -> str:
    return inet_ntoa(packed) if len(packed) == 4 else str(IPv6Address(packed))


def _unpack(layout: str, data: bytes) -> tuple[Any, ...]:
    try:
        return struct.unpack_from(layout, data)
    except struct.error:
        raise MalformedError("an object or a TLV is too short for its kind") from None

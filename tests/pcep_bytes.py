"""PCEP as a router writes and reads it, from the RFCs' figures. It shares no code with Sidestep."""

import socket
import struct
from types import SimpleNamespace

OPEN, KEEPALIVE, REQUEST, REPLY, NOTIFICATION, ERROR, CLOSE = range(1, 8)
REPORT, UPDATE, INITIATE = 10, 11, 12
DOWN, ACTIVE, GOING_UP = 0, 2, 4


def message(kind, *objects):
    body = b"".join(objects)
    return struct.pack("!BBH", 0x20, kind, len(body) + 4) + body


def an_object(object_class, body, object_type=1, mandatory=True):
    flags = object_type << 4 | mandatory << 1
    return struct.pack("!BBH", object_class, flags, len(body) + 4) + body


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def opening(keepalive=30, dead=120, stateful=0x5, depth=8, more=b"", setup_types=(1,)):
    tlvs = b"" if stateful is None else tlv(16, struct.pack("!I", stateful))
    sr = b"" if depth is None else tlv(26, bytes([0, 0, 0, depth]))
    tlvs += tlv(34, bytes([0, 0, 0, len(setup_types), *setup_types]).ljust(8, b"\0") + sr)
    return message(OPEN, an_object(1, bytes([0x20, keepalive, dead, 1]) + tlvs + more))


def rp(request_id, setup_type=1):
    return an_object(2, struct.pack("!II", 0, request_id) + tlv(28, bytes([0, 0, 0, setup_type])))


def end_points(source, destination):
    return an_object(4, socket.inet_aton(source) + socket.inet_aton(destination))


def bandwidth(mbps):
    return an_object(5, struct.pack("!f", mbps * 125_000))


def metric(kind, value, bound=True, mandatory=True):
    return an_object(6, struct.pack("!xxBBf", bound, kind, value), mandatory=mandatory)


def affinities(exclude_any=0, include_any=0, include_all=0):
    return an_object(9, struct.pack("!IIIBBxx", exclude_any, include_any, include_all, 4, 4))


def ero(labels):
    return an_object(7, b"".join(struct.pack("!BBHI", 36, 8, 0x9, x << 12) for x in labels))


def srp(srp_id):
    return an_object(33, struct.pack("!II", 0, srp_id) + tlv(28, bytes([0, 0, 0, 1])))


def lsp(plsp_id, name=None, ends=None, *, state=DOWN, delegated=False, sync=False, removed=False):
    tlvs = tlv(17, name.encode()) if name else b""
    if ends:
        sender, endpoint = map(socket.inet_aton, ends)
        tlvs += tlv(18, sender + bytes(4) + sender + endpoint)
    flags = state << 4 | removed << 2 | sync << 1 | delegated
    return an_object(32, struct.pack("!I", plsp_id << 12 | flags) + tlvs)


def error(kind, value):
    return an_object(13, bytes([0, 0, kind, value]))


END_OF_SYNC = message(REPORT, lsp(0), ero([]))


def read(stream):
    """The next message's fields, or None at the end of the stream."""
    if len(header := stream.read(4)) < 4:
        return None
    _, kind, length = struct.unpack("!BBH", header)
    body = stream.read(length - 4)
    fields = dict.fromkeys(("labels", "mbps", "request_id", "error", "reason", "name", "color"))
    found = SimpleNamespace(kind=kind, whole=header + body, classes=[], **fields)
    while body:
        object_class, _, length = struct.unpack_from("!BBH", body)
        found.classes.append(object_class)
        _read_object(found, object_class, body[4:length])
        body = body[length:]
    return found


def _read_object(found, object_class, body):
    match object_class:
        case 1:
            found.timers = body[1], body[2]
        case 2:
            found.request_id = int.from_bytes(body[4:8])
        case 4:
            found.ends = socket.inet_ntoa(body[:4]), socket.inet_ntoa(body[4:])
        case 5:
            found.mbps = struct.unpack("!f", body)[0] / 125_000
        case 7:
            found.labels = [sid >> 12 for (sid,) in struct.iter_unpack("!4xI", body)]
        case 13:
            found.error = body[2], body[3]
        case 15:
            found.reason = body[3]
        case 32:
            found.plsp_id, tlvs = int.from_bytes(body[:4]) >> 12, _tlvs(body[4:])
            found.name = tlvs.get(17, b"").decode()
            if 67 in tlvs:
                found.color = "tlv", int.from_bytes(tlvs[67])
        case 33:
            found.removes, found.srp_id = bool(body[3] & 1), int.from_bytes(body[4:8])
        case 34 if body[:8] == bytes([0, 0, 0, 9, 0, 1, 0, 4]):
            found.color = "vendor", int.from_bytes(body[8:12])
        case 40 if body[4:6] == bytes([0, 6]):
            found.color = "association", int.from_bytes(_tlvs(body[12:])[31][:4])


def _tlvs(body):
    found = {}
    while body:
        kind, length = struct.unpack_from("!HH", body)
        found[kind], body = body[4 : 4 + length], body[4 + length + -length % 4 :]
    return found

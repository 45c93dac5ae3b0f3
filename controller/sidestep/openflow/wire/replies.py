"""Reads the messages that switches send. Malformed ones raise `Garbled`, and nothing else.

Lists that can have thousands of records are read with `struct`, taking only the fields needed:
os-ken would spend more than a second on the counters of 10,000 flows.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sidestep.openflow.wire.messages import PROTOCOL

HEADER = struct.Struct(ofp.OFP_HEADER_PACK_STR)

_PORT = struct.Struct(ofp.OFP_PORT_PACK_STR)
_PORT_COUNTERS = struct.Struct("!I20xQQ64xII")
_RULE_COUNTERS = struct.Struct("!H2xII12xQ8xQ")
_UNKNOWN_DURATION = 2**32 - 1


class Garbled(Exception):  # noqa: N818
    """A switch sent bytes that are not the message they claim to be."""


RuleCount = tuple[int, int, int]
"""Bytes, seconds and nanoseconds. Most rules are idle, so they are not made into a `Count`."""


class Count(NamedTuple):
    """A reading of a byte counter."""

    bytes: int
    age: float | None
    """Seconds that the counter has run, by the switch's clock, if it says."""


@dataclass(frozen=True, slots=True)
class PortState:
    """A port as its switch describes it."""

    number: int
    name: str
    up: bool
    speed_mbps: float
    description: bytes = b""
    """The whole `ofp_port`, for users' apps."""


@contextmanager
def reading() -> Iterator[None]:
    """Turn any failure into `Garbled`. os-ken's parsers raise all sorts, assertions included."""
    try:
        yield
    except Exception as error:
        raise Garbled(f"{type(error).__name__}: {error}") from error


def parsed(message: bytes, datapath: Any = PROTOCOL) -> Any:
    """A whole message as os-ken's object."""
    with reading():
        return parser.msg_parser(datapath, *HEADER.unpack_from(message), message)


def speaks_our_version(hello: bytes) -> bool:
    """Whether a hello offers OpenFlow 1.3. Its bitmap, if any, overrides its header's version."""
    with reading():
        if len(hello) >= 16 and int.from_bytes(hello[8:10]) == ofp.OFPHET_VERSIONBITMAP:
            return bool(int.from_bytes(hello[12:16]) >> ofp.OFP_VERSION & 1)
        return bool(hello[0] >= ofp.OFP_VERSION)


def complaint(error: bytes) -> str:
    """The name of the error that an error message reports."""
    with reading():
        kind, code = struct.unpack_from("!HH", error, HEADER.size)
    return str(ofp.ofp_error_code_to_str(kind, code))


def ports(body: bytes) -> list[PortState]:
    """The ports in a list of port descriptions."""
    return [_port(body[at : at + _PORT.size]) for at in range(0, len(body), _PORT.size)]


def port_status(message: bytes) -> tuple[PortState, bool]:
    """The port, and whether it still exists."""
    with reading():
        (port,) = ports(message[ofp.OFP_PORT_STATUS_DESC_OFFSET :])
        return port, message[HEADER.size] != ofp.OFPPR_DELETE


def port_counts(body: bytes) -> dict[int, tuple[Count, int]]:
    """By port number: what the port has sent, and the bytes that it has received."""
    with reading():
        return {
            number: (Count(sent, _age(seconds, nanoseconds)), received)
            for number, received, sent, seconds, nanoseconds in _PORT_COUNTERS.iter_unpack(body)
        }


def rule_counts(body: bytes) -> dict[int, RuleCount]:
    """Each rule's bytes and age, by cookie."""
    counts, start, unpack = {}, 0, _RULE_COUNTERS.unpack_from
    with reading():
        while start < len(body):
            length, seconds, nanoseconds, cookie, sent = unpack(body, start)
            if length < _RULE_COUNTERS.size or (start := start + length) > len(body):
                raise ValueError(f"a record claims {length} bytes")
            counts[cookie] = sent, seconds, nanoseconds
    return counts


def count_of(rule: RuleCount) -> Count:
    return Count(rule[0], _age(*rule[1:]))


def rule_packets(body: bytes) -> dict[int, int]:
    """The packets that each rule has matched, by cookie."""
    with reading():
        return dict(struct.unpack_from("!24xQQ", record) for record in _records(body))


def meter_drops(body: bytes) -> dict[int, int]:
    """By id, the packets that each meter's first band has dropped."""
    with reading():
        records = [record for record in _records(body, length_at=4) if len(record) > 40]
        return dict(struct.unpack_from("!I36xQ", record) for record in records)


def definitions(body: bytes) -> dict[int, bytes]:
    """Groups or meters by id, each as the bytes that follow the command in its own message."""
    with reading():
        return {int.from_bytes(record[4:8]): record[2:] for record in _records(body)}


def max_meter(body: bytes) -> int:
    return int.from_bytes(body[:4])


def _port(description: bytes) -> PortState:
    with reading():
        number, _, name, config, state, *_, kilobits, _ = _PORT.unpack(description)
    up = not (config & ofp.OFPPC_PORT_DOWN or state & ofp.OFPPS_LINK_DOWN)
    name = name.rstrip(b"\0").decode(errors="replace")
    return PortState(number, name, up, kilobits / 1000, description)


def _records(body: bytes, length_at: int = 0) -> Iterator[bytes]:
    start = 0
    while start < len(body):
        length = int.from_bytes(body[start + length_at : start + length_at + 2])
        if length < 8 or start + length > len(body):
            raise ValueError(f"a record claims {length} bytes")
        yield body[start : start + length]
        start += length


def _age(seconds: int, nanoseconds: int) -> float | None:
    known = seconds != _UNKNOWN_DURATION and (seconds or nanoseconds)
    return seconds + nanoseconds / 1e9 if known else None

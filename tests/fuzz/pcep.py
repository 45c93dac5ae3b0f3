"""Any bytes as what a router sends. If the first is odd, the session is opened for it."""

import asyncio
import io
import struct
from dataclasses import replace
from functools import cache

from sidestep.model import SidestepError
from sidestep.pcep.constraints import request_of
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.wire.peer import Peer
from tests import pcep_bytes as pcep
from tests.networks import network_of
from tests.pcep_bytes import an_object, message, tlv

_NETWORK = replace(network_of("A-B", tags=["group0"]), routed=True)
_OPENING = pcep.opening() + message(pcep.KEEPALIVE)


class _Transport(asyncio.Transport):
    def __init__(self):
        super().__init__({"peername": ("192.0.2.1", 4189)})
        self.written, self._closing = bytearray(), False

    def write(self, data):
        self.written += data

    def is_closing(self):
        return self._closing

    def close(self):
        self._closing = True

    def get_write_buffer_size(self):
        return 0

    def pause_reading(self):
        pass

    resume_reading = pause_reading


class _Owner:
    """Takes what the session has read as far as a flow request."""

    head = None

    def admits(self, peer):
        return True

    def synchronised(self, peer):
        self.head = HeadEnd("A", peer, {})

    def reported(self, peer, report):
        self.head.take(report)

    def requested(self, peer):
        pass

    def complained(self, peer, complaint):
        pass

    closed = complained


@cache
def _loop():
    return asyncio.new_event_loop()


def feed(data):
    """Returns whether the session has stayed up."""
    return _loop().run_until_complete(_converse(data))


async def _converse(data):
    peer, transport = Peer(_Owner(), 1), _Transport()
    peer.connection_made(transport)
    peer.data_received((_OPENING if data[:1] and data[0] & 1 else b"") + data[1:])
    stayed_up = not transport.is_closing()
    for item in (*peer.requests.values(), *peer.reports.values()):
        try:
            request_of("x", "A", "B", item.constraints, _NETWORK)
        except SidestepError as error:
            raise AssertionError("what is read must make a valid request") from error
    peer.connection_lost(None)
    answers = io.BytesIO(transport.written)
    while answer := pcep.read(answers):
        assert answer.kind in (pcep.OPEN, pcep.KEEPALIVE, pcep.ERROR, pcep.CLOSE, pcep.NOTIFICATION)
    return stayed_up


def seeds():
    ends, six = ("192.0.2.1", "192.0.2.2"), bytes(range(16))
    objective = an_object(21, struct.pack("!Hxx", 1))
    terms = pcep.affinities(1, 2, 4), pcep.bandwidth(5), pcep.metric(12, 900), pcep.metric(11, 3)
    association = an_object(40, struct.pack("!4xHH4x", 6, 1) + tlv(31, bytes(range(8))))
    vendor = an_object(34, struct.pack("!I", 9) + tlv(1, bytes([0, 0, 0, 7])))
    lsp6 = an_object(32, struct.pack("!I", 9 << 12) + tlv(17, b"six") + tlv(19, six * 4))
    named = pcep.srp(3), pcep.lsp(7, "gold-CP", ends, delegated=True), pcep.ero([16002, 15000])
    opened = [
        message(pcep.REQUEST, pcep.rp(1), pcep.end_points(*ends), *terms, objective),
        message(pcep.REQUEST, pcep.rp(1), an_object(4, six * 2, object_type=2), pcep.rp(2)),
        message(pcep.REPORT, *named, *terms) + pcep.END_OF_SYNC + message(pcep.REPORT, *named),
        pcep.END_OF_SYNC + message(pcep.REPORT, *named, association, vendor, lsp6, pcep.ero([])),
        pcep.END_OF_SYNC + message(pcep.REPORT, *named, pcep.lsp(7, removed=True)),
        message(pcep.ERROR, pcep.srp(1), pcep.error(19, 3), pcep.srp(2), pcep.error(24, 1)),
        message(pcep.NOTIFICATION, an_object(12, bytes([0, 0, 1, 1])), pcep.rp(1)),
        message(99) + message(pcep.KEEPALIVE),
    ]
    proposal = message(pcep.ERROR, pcep.error(1, 4), an_object(1, bytes([0x20, 5, 20, 1])))
    openings = [_OPENING, pcep.opening(stateful=0x805, more=tlv(35, bytes([0, 6]))) + proposal]
    return [b"\1" + data for data in opened] + [b"\0" + data for data in openings]

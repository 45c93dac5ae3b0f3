"""Any bytes from a switch. The first byte says which of an honest switch's messages they replace.

Every input goes to each reader, which may raise only `Garbled`. A whole connection to a controller
costs as much as hundreds of those, so only a share of the inputs get one.
"""

import struct
import zlib
from contextlib import suppress

from sidestep.openflow.wire import replies
from sidestep.openflow.wire.asynchronous import read_asynchronous
from tests.fake_datapath import arp_frame, datagram
from tests.fake_switch import HEADER, Connection
from tests.fuzz.rig import Rigs
from tests.openflow_numbers import Message, Multipart

rigs = Rigs(uses=100)

_ONE_CONNECTION_IN = 64
_MULTIPARTS = [
    Multipart.FLOW,
    Multipart.PORT_STATS,
    Multipart.GROUP_DESC,
    Multipart.METER,
    Multipart.METER_CONFIG,
    Multipart.METER_FEATURES,
    Multipart.PORT_DESC,
]
_UNASKED = None
_OCCASIONS = [
    *((x, None) for x in (Message.HELLO, Message.FEATURES_REPLY, Message.ECHO_REQUEST + 1)),
    (Message.BARRIER_REQUEST + 1, None),
    *((Message.MULTIPART_REPLY, x) for x in _MULTIPARTS),
    _UNASKED,
]
_OF_MESSAGES = [
    replies.speaks_our_version,
    replies.complaint,
    replies.port_status,
    lambda message: read_asynchronous(message[1], message),
]
_OF_BODIES = [
    replies.ports,
    replies.port_counts,
    replies.rule_counts,
    replies.rule_packets,
    replies.meter_drops,
    replies.definitions,
    replies.max_meter,
]


class _Liar(Connection):
    """Sends `lie` on one kind of occasion, under the transaction id that is expected."""

    def __init__(self, switch, occasion, lie):
        super().__init__(switch)
        self._occasion, self._lie = occasion, lie

    def send(self, kind, xid, body):
        if _occasion_of(kind, body) == self._occasion:
            self.transport.write(self._lie[:4] + xid.to_bytes(4) + self._lie[8:])
        else:
            super().send(kind, xid, body)


def feed(data):
    read(data)
    if zlib.crc32(data) % _ONE_CONNECTION_IN == 0:
        converse(data)


def read(data):
    if len(message := data[1:]) >= HEADER.size:
        for readers, argument in ((_OF_MESSAGES, message), (_OF_BODIES, message[16:])):
            for reader in readers:
                with suppress(replies.Garbled):
                    reader(argument)


def converse(data):
    if len(data) < 2:
        return
    occasion, lie = _OCCASIONS[data[0] % 128 % len(_OCCASIONS)], data[1:]
    if data[0] < 128:  # Or nearly every change of length would end at the framing.
        lie = lie[:2] + len(lie).to_bytes(2) + lie[4:]
    tell(lie, occasion)


def tell(lie, occasion=_UNASKED):
    """An occasion is a message's type and, for a multipart reply, the type of that."""
    rig = rigs.next()
    liar = _reconnect(rig, _Liar(rig.switches["s2"], occasion, lie))
    if occasion is _UNASKED:
        for part in (lie[:11], lie[11:]):
            liar.transport.write(part)
    rig.run(2.4, steps=4)
    rig.controller.warnings()
    assert rig.switches["s1"].connections, "the honest switch was dropped"
    return liar


def seeds():
    """All that an honest switch says in a few seconds, and what it has no cause to say then."""
    rig, said = rigs.next(), {}
    switch, (one, other) = rig.switches["s2"], rig.net.network.hosts

    class Witness(Connection):
        def send(self, kind, xid, body):
            said.setdefault((kind, body[:2], len(body) // 32), (kind, body))
            super().send(kind, xid, body)

    witness = _reconnect(rig, Witness(switch))
    for frame in (arp_frame(other, one.address), datagram(other, one, 6, (1000, 80))):
        rig.arrive("s2", other.port, frame)
    rig.run(5, steps=25)
    for reason in range(3):
        switch.announce_port(2, reason)
    switch.report_removed(switch.rules()[:1])
    for kind, body in [
        (Message.HELLO, struct.pack("!HHI", 1, 8, 1 << 4)),
        (Message.ERROR, struct.pack("!HH", 5, 1)),
        (Message.ECHO_REQUEST, b"ping"),
        (Message.ROLE_REPLY, struct.pack("!I4xQ", 2, 1)),
        (Message.MULTIPART_REPLY, struct.pack("!H6xIH34xQQ", Multipart.METER, 20_004, 56, 7, 700)),
    ]:
        witness.send(kind, 0, body)
    rigs.close()
    found = []
    for kind, body in said.values():
        message, occasion = HEADER.pack(4, kind, 8 + len(body), 0) + body, _occasion_of(kind, body)
        usual = [_OCCASIONS.index(occasion if occasion in _OCCASIONS else _UNASKED)]
        places = range(len(_OCCASIONS)) if kind in (Message.ERROR, Message.HELLO) else usual
        found += [bytes([at]) + message for at in places if len(message) < 4096]
    return found


def _reconnect(rig, connection):
    rig.connections["s2"].transport.abort()
    rig.run()
    rig.connections["s2"] = rig.connect(connection)
    rig.run()
    return connection


def _occasion_of(kind, body):
    return kind, int.from_bytes(body[:2]) if kind == Message.MULTIPART_REPLY else None

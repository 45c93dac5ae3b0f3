"""A fake switch's OpenFlow channel, in front of its datapath."""

import asyncio
import struct
import time
from collections import Counter

from tests.fake_datapath import Datapath, RefusedError
from tests.openflow_numbers import Message, Multipart

HEADER = struct.Struct("!BBHI")
MASTER, SLAVE = 2, 3
LOCAL = 0xFFFFFFFE
MODIFICATIONS = (Message.FLOW_MOD, Message.GROUP_MOD, Message.METER_MOD)


class FakeSwitch(Datapath):
    def __init__(self, dpid, on_packet_out):
        super().__init__()
        self.dpid, self.on_packet_out = dpid, on_packet_out
        self.connections = []
        self.received = Counter()  # Messages by type.
        self.bridge_name = ""
        self.stalled = False
        self.refuse = lambda kind, body: False
        self.generation = None
        self.born = time.monotonic()

    @property
    def modifications(self):
        return sum(self.received[kind] for kind in MODIFICATIONS)

    @property
    def unread(self):
        """The types of the messages that wait while it is stalled."""
        kinds = []
        for data in [connection.buffer for connection in self.connections]:
            while len(data) >= HEADER.size:
                _, kind, length, _ = HEADER.unpack_from(data)
                kinds, data = [*kinds, kind], data[length:]
        return kinds

    def announce(self, kind, body):
        for connection in self.connections:
            if connection.role != SLAVE:
                connection.send(kind, 0, body)

    def announce_port(self, number, reason=2):
        self.announce(Message.PORT_STATUS, bytes([reason]) + bytes(7) + self.describe_port(number))

    def report(self, packet, rule):
        match = struct.pack(
            "!HHIIIQ", 1, 24, 0x80000004, packet.in_port, 0x80000408, packet.metadata
        )
        frame = packet.on_the_wire()
        head = struct.pack("!IHBBQ", 2**32 - 1, len(frame), 1, rule.table, rule.cookie)
        self.announce(Message.PACKET_IN, head + match + bytes(2) + frame)

    def report_removed(self, rules):
        for rule in rules:
            self.announce(Message.FLOW_REMOVED, struct.pack("!Q32xHH4x", rule.cookie, 1, 4))

    def describe_port(self, number):
        down = not self.ports.get(number)
        name = self.bridge_name + ("" if number == LOCAL else f"-eth{number}")
        return struct.pack("!I12x16s4xI16xII", number, name.encode(), down, 10**7, 0)

    def records(self, kind, request):
        now = time.monotonic()
        if kind == Multipart.FLOW:
            table, cookie, mask = struct.unpack_from("!B15xQQ", request)
            return [
                struct.pack("!HBx", 48 + len(x.raw), x.table)
                + struct.pack(
                    "!IIH10xQQQ",
                    *_duration(now - x.born),
                    x.priority,
                    x.cookie,
                    x.packets,
                    x.bytes_sent,
                )
                + x.raw
                for x in self.rules()
                if x.cookie & mask == cookie and table in (255, x.table)
            ]
        if kind == Multipart.PORT_STATS:
            age = _duration(now - self.born)
            return [struct.pack("!I28xQ64xII", x, self.bytes_sent[x], *age) for x in self.ports]
        if kind in (Multipart.GROUP_DESC, Multipart.METER_CONFIG):
            held = self.groups if kind == Multipart.GROUP_DESC else self.meters
            return [struct.pack("!H", 2 + len(body)) + body for body in held.values()]
        if kind == Multipart.METER:
            return []
        if kind == Multipart.METER_FEATURES:
            return [struct.pack("!I12x", self.max_meter)]
        return [self.describe_port(number) for number in [*self.ports, LOCAL]]


class Connection(asyncio.Protocol):
    def __init__(self, switch):
        self.switch, self.role, self.buffer = switch, 1, b""
        self.closed = asyncio.Event()

    def connection_made(self, transport):
        self.transport = transport
        self.switch.connections.append(self)
        self.send(Message.HELLO, 0, b"")

    def connection_lost(self, _error):
        self.switch.connections.remove(self)
        self.closed.set()

    def send(self, kind, xid, body):
        if not self.transport.is_closing():
            self.transport.write(HEADER.pack(4, kind, 8 + len(body), xid) + body)

    def data_received(self, data):
        self.buffer, start = self.buffer + data, 0
        while not self.switch.stalled and len(self.buffer) >= start + 8:
            _, kind, length, xid = HEADER.unpack_from(self.buffer, start)
            if len(self.buffer) < start + length:
                break
            self.switch.received[kind] += 1
            try:
                self.handle(kind, xid, self.buffer[start + 8 : start + length])
            except RefusedError as error:
                self.send(Message.ERROR, xid, struct.pack("!HH", *error.args))
            start += length
        self.buffer = self.buffer[start:]

    def handle(self, kind, xid, body):
        switch = self.switch
        if kind in (*MODIFICATIONS, Message.PACKET_OUT) and self.role == SLAVE:
            raise RefusedError(1, 10)
        if switch.refuse(kind, body):
            raise RefusedError(5, 1)  # The table is full.
        if kind in MODIFICATIONS:
            switch.report_removed(switch.modify(kind, body))
        elif kind in (Message.ECHO_REQUEST, Message.BARRIER_REQUEST):
            self.send(kind + 1, xid, body)
        elif kind == Message.FEATURES_REQUEST:
            self.send(Message.FEATURES_REPLY, xid, struct.pack("!Q4xB11x", switch.dpid, 254))
        elif kind == Message.PACKET_OUT:
            end = 16 + int.from_bytes(body[8:10])
            for port, packet, _ in switch.packet_out(
                body[16:end], body[end:], int.from_bytes(body[4:8])
            ):
                switch.on_packet_out(port, packet)
        elif kind == Message.MULTIPART_REQUEST:
            records = switch.records(int.from_bytes(body[:2]), body[8:])
            for start in range(0, len(records) or 1, 100):
                head = body[:2] + struct.pack("!H4x", start + 100 < len(records))
                self.send(
                    Message.MULTIPART_REPLY, xid, head + b"".join(records[start : start + 100])
                )
        elif kind == Message.ROLE_REQUEST:
            self.take_role(*struct.unpack("!I4xQ", body))
            generation = 2**64 - 1 if switch.generation is None else switch.generation
            self.send(Message.ROLE_REPLY, xid, struct.pack("!I4xQ", self.role, generation))

    def take_role(self, role, generation):
        if role in (MASTER, SLAVE):
            if generation < (self.switch.generation or 0):
                raise RefusedError(11, 0)
            self.switch.generation = generation
        for other in self.switch.connections:
            if role == MASTER == other.role:
                other.role = SLAVE
        self.role = role or self.role


def _duration(seconds):
    return divmod(int(seconds * 1e9), 10**9)

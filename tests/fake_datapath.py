"""Switch tables that run real OpenFlow 1.3 bytes, and say where a packet goes.

It decodes by the specification, with none of Sidestep's or os-ken's code, and has the traps of
Open vSwitch on Linux 6.1's kernel datapath. A packet is dropped for a fourth label, for output to
the port of arrival, and for a label pushed or popped after it has arrived with a VLAN tag. A select
group hashes a reply unlike its request.
"""

import struct
import time
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import IPv4Address, ip_address
from typing import NamedTuple

from tests.openflow_numbers import Action, Instruction, Message

CONTROLLER = 0xFFFFFFFD
IPV4, IPV6, ARP, MPLS = 0x0800, 0x86DD, 0x0806, 0x8847
IN_PORT, METADATA, ETH_DST, ETH_SRC, ETH_TYPE, VLAN = 0, 2, 3, 4, 5, 6
IP_PROTO, IP_SRC, IP_DST, IP6_SRC, IP6_DST, ICMP6_TYPE = 10, 11, 12, 26, 27, 29
LABEL, TRAFFIC_CLASS, BOTTOM = 34, 35, 36
FIRST_PORT_FIELD = {6: 13, 17: 15}


class RefusedError(Exception):
    """Carries an OpenFlow error's type and code."""


class Packet(NamedTuple):
    frame: bytes
    labels: tuple = ()
    vlans: tuple = ()
    in_port: int = 0
    metadata: int = 0
    came_tagged: bool = False
    traffic_class: int = 0
    label_ttl: int = 64
    """These two are the bottom label's. A push copies them upward."""

    @property
    def mtu_needed(self):
        return len(self.frame) - 14 + 4 * len(self.labels)

    def on_the_wire(self):
        if not self.labels:
            return self.frame
        *upper, bottom = (label << 12 for label in self.labels)
        stack = struct.pack(f"!H{len(self.labels)}I", MPLS, *upper, bottom | 0x100)
        return self.frame[:12] + stack + self.frame[14:]

    def fields(self):
        frame = self.frame
        kind = MPLS if self.labels else int.from_bytes(frame[12:14])
        fields = {
            IN_PORT: self.in_port,
            METADATA: self.metadata,
            ETH_DST: int.from_bytes(frame[:6]),
            ETH_SRC: int.from_bytes(frame[6:12]),
            ETH_TYPE: kind,
            VLAN: self.vlans[0] | 0x1000 if self.vlans else 0,
        }
        if self.labels:
            fields |= {LABEL: self.labels[0], BOTTOM: len(self.labels) == 1}
            fields[TRAFFIC_CLASS] = self.traffic_class
        elif kind == IPV6 and len(frame) >= 58:
            ends = {IP6_SRC: int.from_bytes(frame[22:38]), IP6_DST: int.from_bytes(frame[38:54])}
            fields |= ends | {IP_PROTO: frame[20], ICMP6_TYPE: frame[54]}
            if frame[20] in FIRST_PORT_FIELD:
                ports = struct.unpack_from("!HH", frame, 54)
                fields |= dict(enumerate(ports, FIRST_PORT_FIELD[frame[20]]))
        elif kind == IPV4 and len(frame) >= 38:
            protocol, *values = struct.unpack_from("!B2xIIHH", frame, 23)
            fields |= {IP_PROTO: protocol, IP_SRC: values[0], IP_DST: values[1]}
            if protocol in FIRST_PORT_FIELD:
                is_fragment = int.from_bytes(frame[20:22]) & 0x3FFF
                fields |= dict(
                    enumerate((0, 0) if is_fragment else values[2:], FIRST_PORT_FIELD[protocol])
                )
        return fields


@dataclass
class FakeRule:
    table: int
    priority: int
    cookie: int
    match: tuple
    instructions: list
    raw: bytes
    bytes_sent: int = 0
    packets: int = 0
    born: float = field(default_factory=lambda: time.monotonic())  # A test may replace it.


class Datapath:
    def __init__(self):
        self.ports = {}  # Whether each is up, by number.
        self.mtus = {}
        self.label_depth, self.max_meter = 3, 65535
        self.tables = defaultdict(dict)
        self.groups, self.meters = {}, {}
        self.bytes_sent = Counter()
        self._by_cookie = {}
        self._by_shape = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))

    def rules(self):
        return [rule for table in self.tables.values() for rule in table.values()]

    def contents(self):
        rules = {(rule.table, rule.priority, rule.cookie, rule.raw) for rule in self.rules()}
        return rules, dict(self.groups), dict(self.meters)

    def modify(self, kind, body):
        """Apply a flow-mod, group-mod or meter-mod. Returns the rules removed."""
        if kind == Message.FLOW_MOD:
            return self._flow_mod(body)
        command, number = struct.unpack_from("!H2xI", body)
        held, error = (self.groups, 6) if kind == Message.GROUP_MOD else (self.meters, 12)
        if command == 2:
            held.pop(number, None)
            users = [x for x in self.rules() if (kind, number) in _references(x.instructions)]
            return [self.remove(rule) for rule in users]
        if (number in held) != (command == 1) or (held is self.meters and number > self.max_meter):
            raise RefusedError(error, 0)
        held[number] = body[2:]
        return []

    def remove(self, rule):
        self._by_cookie.pop(rule.cookie, None)
        self._alike(rule).remove(rule)
        if not self._alike(rule):
            shape, values = _shape_and_values(rule)
            del self._by_shape[rule.table][shape][values]
        return self.tables[rule.table].pop((rule.priority, rule.match))

    def process(self, packet, size=0):
        """Yields (port, packet, rule) for each copy that leaves."""
        table, packet = 0, packet._replace(came_tagged=bool(packet.vlans))
        while table is not None:
            fields = packet.fields()
            fitting = [
                rule
                for shape, rules in self._by_shape[table].items()
                for rule in rules.get(
                    tuple(fields[n] & x if n in fields else None for n, x in shape), ()
                )
            ]
            if not fitting:
                return
            rule = max(fitting, key=lambda rule: rule.priority)
            assert sum(x.priority == rule.priority for x in fitting) == 1, "rules overlap"
            rule.bytes_sent += size
            rule.packets += 1
            table = None
            for kind, body in rule.instructions:
                if kind == Instruction.APPLY_ACTIONS:
                    packet = yield from self._act(_items(body[4:]), packet, rule)
                    if packet is None:
                        return
                elif kind == Instruction.WRITE_METADATA:
                    value, mask = struct.unpack("!4xQQ", body)
                    packet = packet._replace(metadata=packet.metadata & ~mask | value)
                elif kind == Instruction.GOTO_TABLE:
                    assert body[0] > rule.table
                    table = body[0]

    def packet_out(self, actions, frame, in_port):
        return self._act(_items(actions), Packet(frame, in_port=in_port), None)

    def _flow_mod(self, body):
        cookie, mask, table, command, priority = struct.unpack_from("!QQBB4xH", body)
        if command == 3:
            assert mask == 2**64 - 1, "a delete that could take other applications' rules"
            return [self.remove(self._by_cookie[cookie])] if cookie in self._by_cookie else []
        length = int.from_bytes(body[42:44])
        match = tuple(sorted(_oxms(body[44 : 40 + length])))
        instructions = _items(body[40 + -(-length // 8) * 8 :])
        for kind, number in _references(instructions):
            if number not in (self.groups if kind == Message.GROUP_MOD else self.meters):
                raise RefusedError(2, 9)
        if replaced := self.tables[table].get((priority, match)):
            self.remove(replaced)
        rule = FakeRule(table, priority, cookie, match, instructions, body[40:])
        self.tables[table][priority, match] = self._by_cookie[cookie] = rule
        self._alike(rule).append(rule)
        return []

    def _alike(self, rule):
        """The rules with this match. They are kept by their masks, so that a look-up is quick."""
        shape, values = _shape_and_values(rule)
        return self._by_shape[rule.table][shape][values]

    def _act(self, actions, packet, rule):
        for kind, body in actions:
            number = int.from_bytes(body[:4])
            if kind == Action.OUTPUT and number != packet.in_port:
                yield number, packet, rule
            elif kind == Action.GROUP:
                for bucket in self._buckets(number, packet):
                    yield from self._act(bucket, packet, rule)
            elif kind in (Action.PUSH_MPLS, Action.POP_MPLS) and packet.came_tagged:
                return None
            elif kind == Action.PUSH_MPLS:
                if len(packet.labels) == self.label_depth:
                    return None
                if not packet.labels:  # Open vSwitch takes both from the IP header.
                    frame = packet.frame
                    ttl = frame[21] if frame[12:14] == IPV6.to_bytes(2) else frame[22]
                    packet = packet._replace(traffic_class=frame[15] >> 2 & 7, label_ttl=ttl)
                packet = packet._replace(labels=(0, *packet.labels))
            elif kind == Action.SET_MPLS_TTL:
                packet = packet._replace(label_ttl=body[0])
            elif kind == Action.DEC_MPLS_TTL:
                if (packet := packet._replace(label_ttl=packet.label_ttl - 1)).label_ttl < 1:
                    return None
            elif kind == Action.POP_MPLS:
                assert number >> 16 == (
                    MPLS if packet.labels[1:] else int.from_bytes(packet.frame[12:14])
                )
                packet = packet._replace(labels=packet.labels[1:])
            elif kind == Action.PUSH_VLAN:
                packet = packet._replace(vlans=(0, *packet.vlans))
            elif kind == Action.POP_VLAN:
                packet = packet._replace(vlans=packet.vlans[1:])
            elif kind == Action.SET_FIELD:
                name, value, _ = next(_oxms(body))
                if name == LABEL:
                    packet = packet._replace(labels=(value, *packet.labels[1:]))
                elif name == TRAFFIC_CLASS:
                    packet = packet._replace(traffic_class=value)
                else:
                    packet = packet._replace(vlans=(value & 0xFFF, *packet.vlans[1:]))
            elif kind == Action.EXPERIMENTER:
                packet = packet._replace(in_port=0)
        return packet

    def _buckets(self, number, packet):
        group = self.groups.get(number, b"\3")
        buckets = _buckets_in(group[6:])
        if group[0] == 3:
            return [actions for _, watch, actions in buckets if self.ports.get(watch)][:1]
        if group[0] in (0, 2):
            return [actions for _, _, actions in buckets]
        slots = [actions for weight, _, actions in buckets for _ in range(weight)]
        return [slots[0 if packet.labels else zlib.crc32(packet.frame[26:58]) % len(slots)]]


def mac_bytes(mac):
    return bytes.fromhex(mac.replace(":", ""))


def datagram(source, destination, protocol, ports, length=28, ttl=64):
    ethernet = mac_bytes(destination.mac) + mac_bytes(source.mac)
    addresses = ip_address(source.address).packed + ip_address(destination.address).packed
    if ":" in source.address:
        header = struct.pack("!HIHBB", IPV6, 6 << 28, 8, protocol, ttl) + addresses
        return (ethernet + header + struct.pack("!HHHH", *ports, 8, 0)).ljust(14 + length, b"\0")
    header = struct.pack("!HBBHHHBBH", IPV4, 0x45, 0, length, 0, 0, ttl, protocol, 0) + addresses
    return ethernet + header + struct.pack("!HHHH", *ports, 8, 0) + bytes(length - 28)


def arp_frame(sender, target_address, answering=None):
    """A broadcast request, or the reply to the MAC address `answering`."""
    head = (answering or b"\xff" * 6) + mac_bytes(sender.mac)
    head += struct.pack("!HHHBBH", ARP, 1, IPV4, 6, 4, 2 if answering else 1)
    head += mac_bytes(sender.mac) + IPv4Address(sender.address).packed
    return head + (answering or bytes(6)) + IPv4Address(target_address).packed


def advertisement(sender, answering=None):
    """An IPv6 neighbour advertisement: to all, or the reply to the MAC address `answering`."""
    own = ip_address(sender.address).packed
    head = (answering or bytes.fromhex("333300000001")) + mac_bytes(sender.mac)
    head += struct.pack("!HIHBB", IPV6, 6 << 28, 32, 58, 255) + own + ip_address("ff02::1").packed
    return head + struct.pack("!B3xB3x", 136, 0x20) + own + b"\2\1" + mac_bytes(sender.mac)


def _shape_and_values(rule):
    return tuple((name, mask) for name, _, mask in rule.match), tuple(x for _, x, _ in rule.match)


@lru_cache(4096)
def _buckets_in(data):
    """Each one's weight, watched port and actions."""
    buckets = []
    while data:
        length, weight, watch = struct.unpack_from("!HHI", data)
        # A bucket is an action set: of several actions of one kind, only the last counts.
        actions = {
            (kind, body[:3] * (kind == Action.SET_FIELD)): (kind, body)
            for kind, body in _items(data[16:length])
        }
        buckets.append((weight, watch, tuple(actions.values())))
        data = data[length:]
    return tuple(buckets)


@lru_cache(4096)
def _items(data):
    """Instructions and actions are both a type, a length and a body."""
    items = []
    while data:
        kind, length = struct.unpack_from("!HH", data)
        items.append((kind, data[4:length]))
        data = data[length:]
    return tuple(items)


def _oxms(data):
    while len(data) >= 4:
        name, masked, length = data[2] >> 1, data[2] & 1, data[3]
        width = length >> masked
        mask = int.from_bytes(data[4 + width : 4 + length]) if masked else -1
        yield name, int.from_bytes(data[4 : 4 + width]), mask
        data = data[4 + length :]


def _references(instructions):
    for kind, body in instructions:
        if kind == Instruction.METER:
            yield Message.METER_MOD, int.from_bytes(body)
        elif kind == Instruction.APPLY_ACTIONS:
            groups = (x for action, x in _items(body[4:]) if action == Action.GROUP)
            yield from ((Message.GROUP_MOD, int.from_bytes(x)) for x in groups)

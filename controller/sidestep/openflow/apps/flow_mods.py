"""Fits apps' rules in beside Sidestep's, on one switch."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from os_ken.lib.mac import BROADCAST_STR
from os_ken.lib.packet.lldp import LLDP_MAC_NEAREST_BRIDGE
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sidestep.openflow.apps.actions import FLOODING, FLOODS, items, outputs
from sidestep.openflow.rules.pipeline import (
    CONTROLLER_MAC,
    COOKIE_TAG,
    COOKIE_TAG_MASK,
    FROM_HOST,
    FROM_STRANGER,
    LLDP,
    Table,
    is_our_cookie,
)
from sidestep.openflow.wire.messages import PROTOCOL

_PROBE: dict[str, list[object]] = {
    "eth_type": [LLDP],
    "eth_src": [CONTROLLER_MAC],
    "eth_dst": [LLDP_MAC_NEAREST_BRIDGE, BROADCAST_STR],
}

OUR_TOP_PRIORITY = 40
"""Of Sidestep's rules in table 0."""
DROP_PRIORITY = OUR_TOP_PRIORITY + 1
"""Where low drop rules are raised to. One level does for all, since they do the same."""

_GUARD_PRIORITY = 0xFFFF
_CURE = "a priority of 100 or more"
_HEAD = struct.Struct("!8sQQBB4sH16s")
_DELETES = (ofp.OFPFC_DELETE, ofp.OFPFC_DELETE_STRICT)
_WITH_ACTIONS = (ofp.OFPIT_APPLY_ACTIONS, ofp.OFPIT_WRITE_ACTIONS)
_OUR_LATER_TABLES = range(1, max(Table) + 1)


@dataclass(frozen=True, slots=True)
class _FlowMod:
    """An app's flow-mod, cut into the parts that we may have to change."""

    header: bytes
    cookie: int
    cookie_mask: int
    table: int
    command: int
    timeouts: bytes
    priority: int
    options: bytes
    match: bytes
    instructions: bytes

    @classmethod
    def read(cls, message: bytes) -> Self:
        rest = message[_HEAD.size :]
        end = -(-int.from_bytes(rest[2:4]) // 8) * 8
        parts: tuple[Any, ...] = (*_HEAD.unpack_from(message), rest[:end], rest[end:])
        return cls(*parts)

    def __bytes__(self) -> bytes:
        head = self.header, self.cookie, self.cookie_mask, self.table, self.command, self.timeouts
        return _HEAD.pack(*head, self.priority, self.options) + self.match + self.instructions

    @property
    def fields(self) -> dict[str, Any]:
        return dict(parser.OFPMatch.parser(self.match, 0).items())

    @property
    def ports(self) -> set[int]:
        lists = (body[8:] for kind, body in items(self.instructions) if kind in _WITH_ACTIONS)
        return outputs(b"".join(lists))

    @property
    def tables(self) -> set[int]:
        """Its own, and the one that it sends packets to."""
        steps = items(self.instructions)
        return {self.table, *(body[4] for kind, body in steps if kind == ofp.OFPIT_GOTO_TABLE)}

    @property
    def drops(self) -> bool:
        empty = (*_WITH_ACTIONS, ofp.OFPIT_CLEAR_ACTIONS)
        return all(kind in empty and len(body) == 8 for kind, body in items(self.instructions))

    @property
    def catches_probes(self) -> bool:
        tests = [(x, _PROBE[name]) for name, x in self.fields.items() if name in _PROBE]
        fits = all(isinstance(x, tuple) or x in values for x, values in tests)  # A mask might.
        return fits and self.table == Table.ADMIT and self.priority >= OUR_TOP_PRIORITY


class FlowMods:
    """Turns an app's flow-mod into those that the switch gets, and says what it could not keep."""

    def __init__(self) -> None:
        self.asks_for_packets = False
        """Whether any rule has output to the controller."""
        self._raised: set[tuple[int, bytes]] = set()
        """The priority and match of each raised drop rule, as its app knows them."""
        self._guarded = False

    def screen(self, message: bytes, warn: Callable[[str], None]) -> list[bytes]:
        """What the switch gets for an app's flow-mod. `warn` hears what will not work."""
        mod = _FlowMod.read(message)
        if mod.command not in _DELETES and (objection := _objection(mod)):
            warn(objection)
            return []
        self.asks_for_packets |= ofp.OFPP_CONTROLLER in mod.ports
        placed = [_below_guard(x) for x in self._place(mod, warn)]
        needs_guard = any(x.command == ofp.OFPFC_ADD and x.catches_probes for x in placed)
        self._guarded |= needs_guard
        messages = [bytes(confined) for x in placed for confined in _sparing_ours(x)]
        if needs_guard:
            return [_GUARD, *messages]
        is_sweeping = mod.command in (ofp.OFPFC_DELETE, ofp.OFPFC_MODIFY)
        return [*messages, _GUARD] if self._guarded and is_sweeping else messages

    def _place(self, mod: _FlowMod, warn: Callable[[str], None]) -> list[_FlowMod]:
        is_add, key = mod.command == ofp.OFPFC_ADD, (mod.priority, mod.match)
        is_sweeping = mod.command in (ofp.OFPFC_DELETE, ofp.OFPFC_MODIFY)
        if is_sweeping or mod.table not in (Table.ADMIT, ofp.OFPTT_ALL):
            return [mod]
        if mod.priority > OUR_TOP_PRIORITY:
            if is_add and any(port <= ofp.OFPP_MAX for port in mod.ports):
                warn(
                    f"forwards with a rule at priority {mod.priority}, ahead of Sidestep's. Flow "
                    "requests do not steer what it matches; remove it if they should"
                )
            return [mod]
        raised = replace(mod, priority=DROP_PRIORITY)
        if mod.command == ofp.OFPFC_DELETE_STRICT:
            was_raised = key in self._raised
            self._raised.discard(key)
            return [mod, raised] if was_raised else [mod]
        if mod.drops and mod.fields and (is_add or key in self._raised):
            self._raised.add(key)
            return [raised]
        if not is_add and key not in self._raised:
            return [mod]
        warn(_shadowed(mod))
        if key not in self._raised:
            return [mod]
        self._raised.remove(key)
        removal = replace(raised, command=ofp.OFPFC_DELETE_STRICT, cookie_mask=0, options=_ANY)
        return [replace(mod, command=ofp.OFPFC_ADD), removal]


def _objection(mod: _FlowMod) -> str | None:
    if taken := sorted(mod.tables.intersection(_OUR_LATER_TABLES)):
        return (
            f"has a rule that uses table {taken[0]}, which is Sidestep's. It was not installed. "
            f"Use table 0 with {_CURE}, and tables from {_OUR_LATER_TABLES.stop}"
        )
    if mod.ports & FLOODING:
        return f"has a rule that {FLOODS}"
    if mod.command == ofp.OFPFC_ADD and is_our_cookie(mod.cookie):
        return (
            f"has a rule whose cookie starts with {COOKIE_TAG >> 48:#x}, as Sidestep's do. It was "
            "not installed. Choose another cookie"
        )
    return None


def _shadowed(mod: _FlowMod) -> str:
    if not mod.fields and ofp.OFPP_CONTROLLER in mod.ports:
        return (
            "has a table-miss rule, which hosts' frames never reach, since Sidestep forwards them. "
            f"To get those packets, match them with {_CURE}"
        )
    return (
        f"has a rule at priority {mod.priority} in table 0, where Sidestep's rules and all drop "
        f"rules go first. It would hold with {_CURE}"
    )


def _below_guard(mod: _FlowMod) -> _FlowMod:
    clashes = mod.priority == _GUARD_PRIORITY and mod.catches_probes
    return replace(mod, priority=_GUARD_PRIORITY - 1) if clashes else mod


def _sparing_ours(mod: _FlowMod) -> list[_FlowMod]:
    """A delete or a modify, as flow-mods that together reach all its rules but Sidestep's.

    OpenFlow cannot say "any cookie but ours", so each says that one bit of the tag differs.
    """
    if (
        mod.command == ofp.OFPFC_ADD
        or (mod.cookie ^ COOKIE_TAG) & mod.cookie_mask & COOKIE_TAG_MASK
    ):
        return [mod]
    bits = [1 << place for place in range(64) if (COOKIE_TAG_MASK & ~mod.cookie_mask) >> place & 1]
    return [
        replace(
            mod, cookie=mod.cookie & ~bit | ~COOKIE_TAG & bit, cookie_mask=mod.cookie_mask | bit
        )
        for bit in bits
    ]


def _guard() -> bytes:
    """A rule that takes link probes past an app's rules, to ours that reports strangers' frames."""
    stranger = FROM_HOST | FROM_STRANGER
    rule = parser.OFPFlowMod(
        PROTOCOL,
        cookie=GUARD_COOKIE,
        priority=_GUARD_PRIORITY,
        match=parser.OFPMatch(eth_type=LLDP, eth_src=CONTROLLER_MAC),
        instructions=[
            parser.OFPInstructionWriteMetadata(stranger, stranger),
            parser.OFPInstructionGotoTable(Table.REPORT),
        ],
    )
    rule.serialize()
    return bytes(rule.buf)


GUARD_COOKIE = COOKIE_TAG >> 16
"""Not one of ours, or the reconciler would remove the rule as unwanted."""
_GUARD = _guard()
_ANY = struct.pack("!III4x", ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY)

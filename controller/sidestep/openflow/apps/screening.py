"""What passes between apps and switches, so that neither they nor Sidestep undo the other."""

import re
import struct
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.openflow.apps.actions import FLOODING, FLOODS, outputs
from sidestep.openflow.apps.flow_mods import GUARD_COOKIE, FlowMods
from sidestep.openflow.apps.packet_outs import PacketOuts
from sidestep.openflow.apps.shared_ids import SharedIds
from sidestep.openflow.rules.pipeline import CONTROLLER_MAC, GROUPS, is_our_cookie
from sidestep.openflow.wire import replies
from sidestep.openflow.wire.asynchronous import PacketIn, read_asynchronous
from sidestep.openflow.wire.channel import Channel

_OUR_MAC = bytes.fromhex(CONTROLLER_MAC.replace(":", ""))[:3]
_BLOCKING = ofp.OFPPC_NO_RECV | ofp.OFPPC_NO_FWD | ofp.OFPPC_NO_PACKET_IN
_NOT_SENT = "The message was not sent"


class Screen:
    """Passes, adapts or withholds each message, and keeps the reasons. It is the event loop's."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}
        self.packet_outs = PacketOuts(self.channels)
        self.warnings: dict[tuple[str, str], str] = {}
        # These are by dpid and outlast a connection, as a switch's tables do.
        self._rules: dict[int, FlowMods] = defaultdict(FlowMods)
        self._groups: dict[int, SharedIds] = defaultdict(partial(SharedIds, ofp.OFPT_GROUP_MOD))
        self._meters: dict[int, SharedIds] = defaultdict(partial(SharedIds, ofp.OFPT_METER_MOD))

    @property
    def asks_for_packets(self) -> bool:
        return any(rules.asks_for_packets for rules in self._rules.values())

    def warn(self, app: str, deed: str) -> None:
        """Keep a warning about an app. One stands for all that differ from it only in numbers."""
        who = f"The app {app}" if app else "An app"
        self.warnings.setdefault((app, re.sub(r"\d+", "", deed)), f"{who} {deed}.")

    def send(self, channel: Channel, app: str, data: bytes) -> None:
        """Pass an app's messages to a switch, adapted or withheld as need be."""
        warn = partial(self.warn, app)
        try:
            with replies.reading():
                passed = [x for y in _split(data) for x in self._outbound(channel, y, warn)]
        except replies.Garbled as error:
            warn(f"sent what is not OpenFlow 1.3 ({error}). Build it with datapath.ofproto_parser")
            return
        for dpid, message in passed:
            self.channels[dpid].write(message)

    def lets_in(self, message: bytes) -> bool:
        """Whether apps hear of a switch's message. They would flood our probes, for one."""
        kind = message[1]
        if kind == ofp.OFPT_FLOW_REMOVED:
            return not is_ours(int.from_bytes(message[8:16]))
        if kind == ofp.OFPT_PORT_STATUS:
            self.packet_outs.ports_changed_at = time.monotonic()
        if kind != ofp.OFPT_PACKET_IN:
            return bool(kind != ofp.OFPT_HELLO)  # On some, os-ken's parser never returns.
        report = read_asynchronous(kind, message)
        if not isinstance(report, PacketIn):
            match_length = -(-int.from_bytes(message[26:28]) // 8) * 8
            frame = message[24 + match_length + 2 :]
            self.packet_outs.reported(frame, to_us=False, now=time.monotonic())
            return True
        if report.port is None or _OUR_MAC in (report.frame[:3], report.frame[6:9]):
            return False  # Between switches, our rules have cleared the port that apps go by.
        self.packet_outs.reported(report.frame, to_us=True, now=time.monotonic())
        return True

    def _outbound(
        self, channel: Channel, message: bytes, warn: Callable[[str], None]
    ) -> list[tuple[int, bytes]]:
        dpid, kind, passed = channel.dpid, message[1], [message]
        if kind == ofp.OFPT_PACKET_OUT:
            return self.packet_outs.screen(dpid, message, time.monotonic(), warn)
        if objection := _objection(message):
            warn(objection)
            return []
        if kind == ofp.OFPT_FLOW_MOD:
            passed = self._rules[dpid].screen(message, warn)
        elif kind == ofp.OFPT_GROUP_MOD:
            passed = self._groups[dpid].screen(message, GROUPS, warn)
        elif kind == ofp.OFPT_METER_MOD:
            passed = self._meters[dpid].screen(message, channel.meters, warn)
        return [(dpid, x) for x in passed]


def is_ours(cookie: int) -> bool:
    """Whether a rule is one that apps must not see: Sidestep's own, or its guard of probes."""
    return is_our_cookie(cookie) or cookie == GUARD_COOKIE


def _objection(message: bytes) -> str | None:
    match message[1]:
        case ofp.OFPT_GROUP_MOD if FLOODING.intersection(_bucket_outputs(message[16:])):
            return f"has a group that {FLOODS}"
        case ofp.OFPT_ROLE_REQUEST if int.from_bytes(message[8:12]) != ofp.OFPCR_ROLE_NOCHANGE:
            return (
                f"asks for a role, on a connection that it shares with Sidestep. {_NOT_SENT}. "
                "For standbys, see docs/guides/high-availability.md"
            )
        case ofp.OFPT_SET_ASYNC:
            return (
                f"filters a switch's events, which Sidestep needs. {_NOT_SENT}. Ignore events in "
                "the app instead"
            )
        case ofp.OFPT_PORT_MOD:
            config, mask = struct.unpack_from("!II", message, 24)
            if config & mask & _BLOCKING:
                return (
                    f"blocks a port, where Sidestep would go on sending. {_NOT_SENT}. Use "
                    "OFPPC_PORT_DOWN, or drain the link"
                )
    return None


def _bucket_outputs(buckets: bytes) -> Iterator[int]:
    while buckets:
        length = max(int.from_bytes(buckets[:2]), ofp.OFP_BUCKET_SIZE)
        yield from outputs(buckets[ofp.OFP_BUCKET_SIZE : length])
        buckets = buckets[length:]


def _split(data: bytes) -> Iterator[bytes]:
    while data:
        version, _, length, _ = replies.HEADER.unpack_from(data)
        if version != ofp.OFP_VERSION or not replies.HEADER.size <= length <= len(data):
            raise ValueError(f"version {version}, {length} bytes")
        yield data[:length]
        data = data[length:]

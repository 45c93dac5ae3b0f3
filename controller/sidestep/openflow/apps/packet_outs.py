"""Contains the frames that apps flood or pass on, so that none circles or arrives twice."""

import struct
from collections.abc import Callable, Collection, Iterator, Mapping

from os_ken.ofproto import ofproto_v1_3 as ofp

from sidestep.openflow.apps.actions import FLOODING, items, port_of
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.wire.channel import Channel

DISCOVERY_SECONDS = 3.0
"""For this long after a switch or port comes, a port without a known host may be a cable's."""

_REPEAT_SECONDS = 0.5
_FRAMES_REMEMBERED = 32_768
_HEAD = struct.Struct("!BBHIIIH6x")
_OUTPUT = struct.Struct("!HHIH6x")
_CONTAINED = (
    "floods packets, which never ends on a loop. Sidestep contains that: it floods along a tree "
    "itself, and hands the app's frames straight to the hosts. Remove the learning switch, which "
    "is not needed"
)


class PacketOuts:
    """Turns an app's packet-out into those that the switches get."""

    def __init__(self, channels: Mapping[int, Channel]) -> None:
        self.cabled: Collection[Port] = ()
        self.with_hosts: Collection[Port] = ()
        self.ports_changed_at = 0.0
        self._channels = channels
        self._served: dict[int, float] = {}
        self._flooded: dict[int, float] = {}
        """Both say when, by the frame's hash."""

    def reported(self, frame: bytes, *, to_us: bool, now: float) -> None:
        """Note a packet-in. Sidestep forwards whatever its own rules report."""
        if to_us:
            _remember(self._served, frame, now)
        else:
            self._served.pop(hash(frame), None)

    def screen(
        self, dpid: int, message: bytes, now: float, warn: Callable[[str], None]
    ) -> list[tuple[int, bytes]]:
        """What the switches get for an app's packet-out: messages, each with its dpid."""
        *_, xid, buffer, in_port, length = _HEAD.unpack_from(message)
        actions = [action for _, action in items(message[_HEAD.size :][:length])]
        frame = message[_HEAD.size + length :]
        ports = [port_of(action) for action in actions]
        if floods := not FLOODING.isdisjoint(ports):
            warn(_CONTAINED)
        if hash(frame) in self._served and None not in ports:
            return []
        if not floods:
            return [(dpid, message)]
        if now < self._flooded.get(hash(frame), -_REPEAT_SECONDS) + _REPEAT_SECONDS:
            return []  # It has come back, or the app floods it on each switch in turn.
        _remember(self._flooded, frame, now)
        messages = []
        for target in self._channels if frame else [dpid]:  # A buffer is one switch's.
            edge = [x for x in self._edge(target, now) if (target, x) != (dpid, in_port)]
            body = b"".join(_spelt_out(actions, edge, is_local=target == dpid))
            entry = (
                (buffer, in_port) if target == dpid else (ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER)
            )
            size = _HEAD.size + len(body) + len(frame)
            head = _HEAD.pack(ofp.OFP_VERSION, ofp.OFPT_PACKET_OUT, size, xid, *entry, len(body))
            messages.append((target, head + body + frame))
        return messages

    def _edge(self, dpid: int, now: float) -> Iterator[int]:
        is_settled = now > self.ports_changed_at + DISCOVERY_SECONDS
        for number in (x for x, state in self._channels[dpid].ports.items() if state.up):
            port = Port(dpid, number)
            if port in self.with_hosts or (is_settled and port not in self.cabled):
                yield number


def _spelt_out(actions: list[bytes], edge: list[int], is_local: bool) -> Iterator[bytes]:
    """The actions with `edge` for each flood. Only the switch addressed gets ports and groups."""
    for action in actions:
        if port_of(action) in FLOODING:
            yield from (_OUTPUT.pack(ofp.OFPAT_OUTPUT, _OUTPUT.size, port, 0) for port in edge)
        elif is_local or int.from_bytes(action[:2]) not in (ofp.OFPAT_OUTPUT, ofp.OFPAT_GROUP):
            yield action


def _remember(frames: dict[int, float], frame: bytes, now: float) -> None:
    frames.pop(hash(frame), None)
    frames[hash(frame)] = now
    if len(frames) > _FRAMES_REMEMBERED:
        del frames[next(iter(frames))]

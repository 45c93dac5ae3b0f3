"""Counts what switches drop at the edge or cannot steer, for `health`."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

from sidestep.model.wording import counted, some_of
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.flood_rules import FLOOD_LIMITS, flood_kilobits
from sidestep.openflow.rules.pipeline import Table
from sidestep.openflow.rules.switch_rules import FRAGMENTS, REFUSED_LABELS, REFUSED_TAGS
from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.channel import Channel, SwitchError

_ROUND_SECONDS = 2.0
_MOST_SWITCHES_PER_SECOND = 20
_WARNING_SECONDS = 60.0

Kind = str | int
"""What was counted: "tags", "labels", "fragments", or the key of a meter in `FLOOD_LIMITS`."""

_KINDS = {
    messages.cookie_of(REFUSED_TAGS): "tags",
    messages.cookie_of(REFUSED_LABELS): "labels",
    **dict.fromkeys(map(messages.cookie_of, FRAGMENTS), "fragments"),
}


class Drops:
    """The packets of each kind that each switch has counted lately."""

    def __init__(
        self,
        channels: Mapping[int, Channel],
        flows: FlowEntries,
        fabric: Callable[[], Fabric],
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._inherited = set(fabric().names)
        """The switches of an earlier term, whose first counts are old news."""
        self._channels, self._flows, self._fabric = channels, flows, fabric
        self._tasks, self._core_ports = tasks, fabric().core_ports
        self._totals: dict[int, dict[Kind, int]] = {}
        self._lately: dict[Kind, dict[int, tuple[int, float]]] = {}
        """By kind and dpid: the packets, and when there were last more."""

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0 if self._channels else _ROUND_SECONDS / 4)
            for dpid in (dpids := list(self._channels)):
                await asyncio.sleep(max(_ROUND_SECONDS / len(dpids), 1 / _MOST_SWITCHES_PER_SECOND))
                await self._poll(dpid)

    def follow_cabling(self) -> None:
        """Forget the tags and labels that switches refused before their cables' rules changed.

        Until then a new cable's port passed for a host's, so they may have been a neighbour's.
        """
        earlier, self._core_ports = self._core_ports, self._fabric().core_ports
        for dpid in self._channels:
            if earlier.get(dpid) != self._core_ports.get(dpid):
                self._tasks.create_task(self._poll(dpid, forget=("tags", "labels")))

    def warnings(self) -> Iterator[str]:
        fabric, since = self._fabric(), time.monotonic() - _WARNING_SECONDS
        for kind, switches in self._lately.items():
            recent = {x: packets for x, (packets, at) in switches.items() if at > since}
            if kind == "fragments":  # The flows that missed them may have ended since.
                recent = {x: n for x, n in recent.items() if self._flows.missing_fragments(x)}
            if recent:
                where = some_of([fabric.names.get(dpid, str(dpid)) for dpid in recent])
                yield self._warning(kind, counted(sum(recent.values()), "packet"), where, [*recent])

    async def _poll(self, dpid: int, forget: Iterable[Kind] = ()) -> None:
        if (channel := self._channels.get(dpid)) and not channel.stalled:
            with suppress(SwitchError, replies.Garbled):
                self._note(dpid, await _read(channel))
        for kind in forget:
            self._lately.get(kind, {}).pop(dpid, None)

    def _note(self, dpid: int, totals: dict[Kind, int]) -> None:
        earlier = self._totals.get(dpid, totals if dpid in self._inherited else {})
        self._totals[dpid], now = totals, time.monotonic()
        for kind, total in totals.items():
            more = total - earlier.get(kind, 0)
            if more > 0 and (kind != "fragments" or self._flows.missing_fragments(dpid)):
                packets, at = self._lately.setdefault(kind, {}).get(dpid, (0, now))
                self._lately[kind][dpid] = more + packets * (now < at + _WARNING_SECONDS), now

    def _warning(self, kind: Kind, packets: str, where: str, dpids: list[int]) -> str:
        if isinstance(kind, int):
            rate = flood_kilobits(kind, self._fabric().narrowest_mbps)
            return (
                f"Hosts at {where} send more {FLOOD_LIMITS[kind].traffic} than a switch may flood, "
                f"{rate:,} kb/s, so {packets} were dropped. Send less of it, or raise the "
                "narrowest link's capacity."
            )
        if kind == "fragments":
            flows = some_of([x for dpid in dpids for x in self._flows.missing_fragments(dpid)])
            return (
                f"Hosts at {where} sent {packets} as IP fragments, which show no port, and in IPv6 "
                f"no protocol. So flows that name one ({flows}) neither steer nor police them. "
                "Request the traffic by its addresses alone, or send smaller datagrams."
            )
        what = "a VLAN tag" if kind == "tags" else "an MPLS label"
        return (
            f"Hosts at {where} sent {packets} with {what}, which were dropped: those are for the "
            "switches' own use. Send without."
        )


async def _read(channel: Channel) -> dict[Kind, int]:
    rules = channel.ask(messages.read_rules(Table.ARRIVE))
    meters = channel.ask(messages.READ_METER_COUNTERS) if channel.meters else None
    totals: dict[Kind, int] = dict.fromkeys(_KINDS.values(), 0)
    for cookie, packets in replies.rule_packets(await rules).items():
        if cookie in _KINDS:
            totals[_KINDS[cookie]] += packets
    for meter, packets in (replies.meter_drops(await meters) if meters else {}).items():
        if meter in channel.meters and (place := channel.meters.index(meter)) in FLOOD_LIMITS:
            totals[place] = packets
    return totals

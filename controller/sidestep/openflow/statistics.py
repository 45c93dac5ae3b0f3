"""Polls the switches' counters, and turns them into the rates of links and flows."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from sidestep.dataplane import Sample
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.rules.pipeline import Table
from sidestep.openflow.wire import messages, replies
from sidestep.openflow.wire.channel import Channel, SwitchError
from sidestep.openflow.wire.counters import Rate

POLL_SECONDS = 1.0

_COUNTING_SECONDS, _SILENCE_SECONDS, _GLANCE_SECONDS = 1.6, 0.8, 0.05
_FEWEST_GLANCES = 3
"""A pause of either side may use up the time, and a rate needs two changes."""


class Statistics:
    """The latest rate of every port and every flow's rule."""

    def __init__(self, channels: Mapping[int, Channel], tasks: asyncio.TaskGroup) -> None:
        self.on_traffic: Callable[[Port], None] = lambda port: None
        """Hears of each port that has received something since the last poll."""
        self.also_counting: Collection[int] = ()
        """Switches whose table of flows is read even if no flow enters there."""
        self._channels, self._tasks = channels, tasks
        self._polled = asyncio.Event()
        self._ports: dict[Port, Rate] = defaultdict(Rate)
        self._own_bytes: Counter[Port] = Counter()
        self._received: dict[Port, int] = {}
        self._readings: dict[int, tuple[float, dict[int, replies.RuleCount]]] = {}
        self._busy: dict[int, dict[int, Rate]] = {}
        """By dpid and cookie, the rules that are new or have counted something."""
        self._flow_mbps: dict[str, float] = {}
        self._polls: dict[int, asyncio.Task[None]] = {}

    def mbps(self, port: Port) -> float:
        return self._ports[port].mbps or 0.0

    def rule_rates(self) -> Iterator[tuple[int, int, float]]:
        """The dpid, cookie and Mb/s of each busy rule, on the switches that are in touch."""
        for dpid in self._busy.keys() & self._channels.keys():
            yield from ((dpid, x, rate.mbps) for x, rate in self._busy[dpid].items() if rate.mbps)

    async def next_poll(self) -> None:
        await self._polled.wait()

    async def next_whole_sample(self) -> None:
        """Return once the rates owe nothing to the time before this call."""
        await self.next_poll()
        await self.next_poll()

    def leave_out(self, port: Port, size: int) -> None:
        """Take `size` bytes, which were the controller's own, off a port's next sample."""
        self._own_bytes[port] += size

    async def poll(self, ingresses: Collection[int]) -> None:
        """Read all ports, and the flows' rules at these switches. A late switch's rates age."""
        self._forget_deleted_ports()
        self._polls = {dpid: poll for dpid, poll in self._polls.items() if not poll.done()}
        ingresses = {*ingresses, *self.also_counting}
        fresh = {
            dpid: self._tasks.create_task(self._poll(channel, dpid in ingresses))
            for dpid, channel in self._channels.items()
            if dpid not in self._polls
        }
        self._polls |= fresh
        if fresh:
            await asyncio.wait(fresh.values(), timeout=POLL_SECONDS / 2)
        self._polled.set()
        self._polled.clear()

    def sample(
        self,
        origins: Mapping[str, Port],
        flows: FlowEntries,
        delay_ms: Callable[[Port], float | None],
    ) -> Sample:
        """The latest rates and delays by link and by flow. `origins` are where the links start."""
        links = {name: self._ports[port] for name, port in origins.items()}
        known = self._flow_mbps
        sending = {
            flows.counted.get((dpid, x)) for dpid, rules in self._busy.items() for x in rules
        }
        self._flow_mbps = {
            name: mbps
            for name in sending.union(known)
            if name and (ways := flows.counters.get(name))
            if (mbps := max([self._flow_rate(*way, known.get(name, 0.0)) for way in ways]))
        }
        return Sample(
            {name: rate.mbps for name, rate in links.items() if rate.mbps is not None},
            {name: rate.sampled_at for name, rate in links.items() if rate.sampled_at is not None},
            self._flow_mbps,
            {name: ms for name, port in origins.items() if (ms := delay_ms(port)) is not None},
        )

    def _forget_deleted_ports(self) -> None:
        """Open vSwitch gives each new port a new number, so old ports' counters would pile up."""
        for by_port in (self._ports, self._own_bytes, self._received):
            for port in list(by_port):
                if (channel := self._channels.get(port.dpid)) and port.number not in channel.ports:
                    del by_port[port]

    async def _poll(self, channel: Channel, has_flows: bool) -> None:
        ports = channel.ask(messages.READ_PORT_COUNTERS)
        rules = channel.ask(messages.read_rules(Table.FLOWS)) if has_flows else None
        try:
            self._count_ports(channel, replies.port_counts(await ports))
            self._count_rules(channel.dpid, replies.rule_counts(await rules) if rules else {})
        except SwitchError:
            pass
        except replies.Garbled as error:
            channel.close(f"its counters make no sense ({error})")

    def _count_ports(
        self, channel: Channel, counts: Mapping[int, tuple[replies.Count, int]]
    ) -> None:
        for number in counts.keys() & channel.ports.keys():
            port, (sent, received) = Port(channel.dpid, number), counts[number]
            self._ports[port].update(sent, time.monotonic(), self._own_bytes.pop(port, 0))
            if received > self._received.get(port, received):
                self.on_traffic(port)
            self._received[port] = received

    def _count_rules(self, dpid: int, counts: dict[int, replies.RuleCount]) -> None:
        (then, earlier), now = self._readings.get(dpid, (0.0, {})), time.monotonic()
        rates, busy = self._busy.get(dpid, {}), {}
        for cookie, reading in counts.items():
            before = earlier.get(cookie)
            if before and before[0] == reading[0]:
                continue
            rate, count = rates.get(cookie) or Rate(), replies.count_of(reading)
            if before and cookie not in rates:
                rate.update(replies.count_of(before), then)
            rate.update(count, now)
            if rate.mbps is None and count.age is not None and count.age < POLL_SECONDS:
                # A new rule's bytes are all within the links' sample, and must be accounted for.
                rate.mbps = count.bytes * 8 / POLL_SECONDS / 1e6
            busy[cookie] = rate
        self._readings[dpid], self._busy[dpid] = (now, counts), busy

    def _flow_rate(self, dpid: int, cookies: Sequence[int], known: float) -> float:
        """The Mb/s of one direction of a flow, by its rules at its ingress.

        A rule that has just replaced another has no full sample yet, so the `known` rate stands.
        """
        total, (_, counts) = 0.0, self._readings.get(dpid, (0.0, {}))
        for cookie in cookies:
            if cookie not in counts:
                return known
            if rate := self._busy[dpid].get(cookie):
                if rate.mbps is None or (rate.sampled_at is None and known):
                    return known
                total += rate.mbps
        return total


async def rates_of_rules(
    channel: Channel, table: Table, cookies: Collection[int]
) -> dict[int, float]:
    """The Mb/s of some rules of one switch, as soon as they can be told.

    Open vSwitch brings a rule's counter up to date only twice a second. So the rate is taken
    between the first and the last change that is seen, by the switch's clock if it has one.
    """
    began, glances, counts = time.monotonic(), 0, dict.fromkeys(cookies, 0)
    changes: dict[int, list[tuple[float, int]]] = defaultdict(list)
    while (glances := glances + 1) <= _FEWEST_GLANCES or (
        time.monotonic() < began + (_COUNTING_SECONDS if changes else _SILENCE_SECONDS)
    ):
        await asyncio.sleep(_GLANCE_SECONDS)
        try:
            found = replies.rule_counts(await channel.ask(messages.read_rules(table)))
        except (SwitchError, replies.Garbled):
            break
        for cookie in counts.keys() & found.keys():
            if found[cookie][0] > counts[cookie]:
                counts[cookie], age = replies.count_of(found[cookie])
                changes[cookie].append((time.monotonic() if age is None else age, counts[cookie]))
    return {
        cookie: (seen[-1][1] - seen[0][1]) * 8 / (seen[-1][0] - seen[0][0]) / 1e6
        for cookie, seen in changes.items()
        if seen[-1][0] > seen[0][0]
    }

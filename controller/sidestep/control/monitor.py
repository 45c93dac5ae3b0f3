"""Polls the switches' counters, and feeds link and flow rates to the engine."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

from sidestep.control.events import Event
from sidestep.control.flow_book import Counter
from sidestep.control.state import State
from sidestep.openflow import messages, replies
from sidestep.openflow.channel import Channel, SwitchError
from sidestep.openflow.counters import Rate
from sidestep.openflow.fabric import Port
from sidestep.openflow.pipeline import Table

POLL_SECONDS = 1.0
STALE_SECONDS = 3.5
_HISTORY_SAMPLES = 600


class Monitor:
    def __init__(self, state: State, channels: Mapping[int, Channel]) -> None:
        self.history: deque[tuple[float, float]] = deque(maxlen=_HISTORY_SAMPLES)
        """The time, in seconds since 1970, and the peak utilisation of each sample."""
        self.after_sample: Callable[[], None] = lambda: None
        self._state, self._channels = state, channels
        self._ports: dict[Port, Rate] = defaultdict(Rate)
        self._received: dict[Port, int] = {}
        self._rules: dict[int, dict[int, Rate]] = {}
        self._polls: dict[int, asyncio.Task[None]] = {}
        self._started = time.monotonic()

    def sample_age(self, link_id: str) -> float | None:
        """Seconds since the link's rate was last measured; None if it never was."""
        rate = self._rate_of(link_id)
        return None if not rate or rate.sampled_at is None else time.monotonic() - rate.sampled_at

    def is_stale(self, link_id: str) -> bool:
        age = self.sample_age(link_id)
        return age is None or age > STALE_SECONDS

    async def run(self) -> None:
        while True:
            due = time.monotonic() + POLL_SECONDS
            counters = self._state.book.counters.values()
            ingresses = {dpid for ways in counters for way in ways for dpid, _ in way}
            self._polls = {dpid: poll for dpid, poll in self._polls.items() if not poll.done()}
            fresh = {
                dpid: self._state.tasks.create_task(self._poll(channel, dpid in ingresses))
                for dpid, channel in self._channels.items()
                if dpid not in self._polls
            }
            self._polls |= fresh
            if fresh:  # A switch that is late keeps its last rates, and they age.
                await asyncio.wait(fresh.values(), timeout=POLL_SECONDS / 2)
            self._feed_engine()
            self.after_sample()
            await asyncio.sleep(due - time.monotonic())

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
            self._ports[port].update(sent, time.monotonic())
            if received > self._received.get(port, received):
                self._state.site.discovery.traffic_arrived(port)
            self._received[port] = received

    def _count_rules(self, dpid: int, counts: Mapping[int, replies.Count]) -> None:
        earlier, now = self._rules.get(dpid, {}), time.monotonic()
        rates = self._rules[dpid] = {}
        for cookie, count in counts.items():
            rate = rates[cookie] = earlier.get(cookie) or Rate()
            rate.update(count, now)
            if rate.mbps is None and count.age is not None and count.age < POLL_SECONDS:
                # A new rule's bytes are all within the links' sample, and must be accounted for.
                rate.mbps = count.bytes * 8 / POLL_SECONDS / 1e6

    def _feed_engine(self) -> None:
        state = self._state
        engine, origins = state.engine, state.site.layout.origins
        links = {
            link.id: rate.mbps or 0.0
            for link in engine.network.links
            if (rate := self._rate_of(link.id))
        }
        flows = {}
        for flow_id, ways in state.book.counters.items():
            known = engine.measured_mbps.get(flow_id, 0.0)
            if (mbps := max(self._flow_rate(way, known) for way in ways)) != known:
                flows[flow_id] = mbps
        engine.measure(links, flows)
        delays = {name: state.site.discovery.delay_ms(origin) for name, origin in origins.items()}
        engine.measure_delays({name: ms for name, ms in delays.items() if ms is not None})
        engine.advance(time.monotonic() - self._started)
        if self._channels:
            self.history.append((time.time(), engine.peak()))
        state.events.publish(Event("utilization"))

    def _flow_rate(self, counters: list[Counter], known: float) -> float:
        """A rule that has just replaced another has no full sample yet; the flow's rate stands."""
        total = 0.0
        for dpid, cookie in counters:
            rate = self._rules.get(dpid, {}).get(cookie)
            if not rate or rate.mbps is None or (rate.sampled_at is None and known):
                return known
            total += rate.mbps
        return total

    def _rate_of(self, link_id: str) -> Rate | None:
        origin = self._state.site.layout.origins.get(link_id)
        return self._ports.get(origin) if origin else None

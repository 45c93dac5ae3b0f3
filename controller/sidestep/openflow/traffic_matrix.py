"""Measures what enters at each switch for each other, while somebody wants to know.

Flows' own rules count their packets. The rest takes a rule for each pair of switches with hosts,
which is too much to keep and poll for nobody.
"""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from statistics import median

from sidestep.dataplane.turns import Turn
from sidestep.model import InputError
from sidestep.openflow.discovery.hosts import HostTable
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.reconciler.reconciler import Reconciler
from sidestep.openflow.rules.entries import Owner, Rule, Stage, Wanted, match
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.pipeline import EGRESS_MASK, FROM_HOST, Table
from sidestep.openflow.statistics import Statistics
from sidestep.openflow.wire.messages import cookie_of

MOST_SWITCHES = 256
_LINGER_SECONDS = 60.0
_SAMPLES = 3
"""Open vSwitch updates a rule's counter twice a second, so now and then a sample is half off."""

Rates = Mapping[tuple[str, str], float]


class TrafficMatrix:
    """The median of the last samples, in Mb/s by ingress and egress."""

    def __init__(
        self,
        fabric: Callable[[], Fabric],
        hosts: HostTable,
        flows: FlowEntries,
        statistics: Statistics,
        reconciler: Reconciler,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._fabric, self._hosts, self._flows = fabric, hosts, flows
        self._statistics, self._reconciler, self._tasks = statistics, reconciler, tasks
        self._samples: deque[Rates] = deque(maxlen=_SAMPLES)
        self._filled: asyncio.Event | None = None
        self._wanted_until = 0.0
        self._counting: dict[int, int] = {}
        """The node number of each switch that has the rules, by dpid."""

    async def read(self) -> Rates:
        """The present matrix. The first call starts the counting, and waits for its samples."""
        if (count := len(self._with_hosts())) > MOST_SWITCHES:
            raise InputError(
                f"traffic is measured between at most {MOST_SWITCHES} switches with hosts, "
                f"not {count}"
            )
        self._wanted_until = time.monotonic() + _LINGER_SECONDS
        if not self._filled:
            self._filled = asyncio.Event()
            self._tasks.create_task(self._measure(self._filled))
        await self._filled.wait()
        pairs = {pair for sample in self._samples for pair in sample}
        return {pair: median(x.get(pair, 0.0) for x in self._samples) for pair in pairs}

    async def _measure(self, filled: asyncio.Event) -> None:
        await self._count_at(self._with_hosts())
        await self._statistics.next_poll()  # The first reading gives no rate.
        while not filled.is_set() or time.monotonic() < self._wanted_until:
            await self._statistics.next_poll()
            self._samples.append(self._sample())
            if len(self._samples) == _SAMPLES:
                filled.set()
            if len(switches := self._with_hosts()) <= MOST_SWITCHES:
                await self._count_at(switches)
        await self._count_at({})
        self._samples.clear()
        self._filled = None

    def _with_hosts(self) -> dict[int, int]:
        fabric = self._fabric()
        dpids = {station.port.dpid for station in self._hosts.by_mac.values()} & fabric.names.keys()
        return {dpid: fabric.node_numbers[fabric.names[dpid]] for dpid in dpids}

    async def _count_at(self, switches: dict[int, int]) -> None:
        earlier, self._counting, turn = self._counting, switches, Turn()
        self._statistics.also_counting = switches.keys()
        if switches == earlier:
            return
        rules = {dpid: _counter(number) for dpid, number in switches.items()}
        for dpid in earlier.keys() | switches.keys():
            wanted = Wanted()
            for egress in rules.keys() - {dpid} if dpid in switches else ():
                wanted.place(dpid, Stage.INGRESS, rules[egress])
            self._reconciler.apply({Owner("traffic", dpid): wanted})
            await turn.pause()

    def _sample(self) -> Rates:
        names, rates = self._fabric().names, defaultdict[tuple[str, str], float](float)
        egresses = {cookie_of(_counter(x)): names.get(dpid) for dpid, x in self._counting.items()}
        for dpid, cookie, mbps in self._statistics.rule_rates():
            if ingress := names.get(dpid):
                egress = egresses.get(cookie) or self._flows.egress_of(dpid, cookie)
                if egress:
                    rates[ingress, egress] += mbps
        return rates


def _counter(egress_number: int) -> Rule:
    """The rule that counts unrequested traffic for one egress.

    It lies below every flow's rule, and forwards as the table would without it.
    """
    from_host = match(metadata=(egress_number | FROM_HOST, EGRESS_MASK | FROM_HOST))
    return Rule(Table.FLOWS, 1, from_host, goto=Table.ROUTE)

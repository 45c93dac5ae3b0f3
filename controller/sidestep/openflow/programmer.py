"""Installs the fabric, the hosts' rules and the flows, and says which flows the switches refuse."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager

from sidestep.dataplane import Claim, Outcome
from sidestep.openflow.discovery.host_finder import HostFinder
from sidestep.openflow.discovery.inventory import Inventory
from sidestep.openflow.flow_entries import FlowEntries
from sidestep.openflow.mastership import Mastership
from sidestep.openflow.reconciler.reconciler import Failure, Reconciler
from sidestep.openflow.rules.entries import Owner, Rule, Wanted
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.fabric_changes import fabric_changes
from sidestep.openflow.rules.host_rules import counting_rules, host_rules
from sidestep.openflow.rules.pipeline import Table
from sidestep.openflow.statistics import Statistics, rates_of_rules
from sidestep.openflow.traffic_matrix import Rates, TrafficMatrix
from sidestep.openflow.wire.messages import cookie_of


class RuleProgrammer:
    """The `Programmer` of OpenFlow switches. `fabric` gives the one that flows are encoded for."""

    def __init__(
        self,
        fabric: Callable[[], Fabric],
        flows: FlowEntries,
        inventory: Inventory,
        reconciler: Reconciler,
        mastership: Mastership,
        finder: HostFinder,
        statistics: Statistics,
        matrix: TrafficMatrix,
        safe: asyncio.Event,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._fabric, self._flows, self._inventory = fabric, flows, inventory
        self._reconciler, self._mastership, self._finder = reconciler, mastership, finder
        self._statistics, self._matrix = statistics, matrix
        self._safe, self._tasks = safe, tasks
        self._installed: Fabric | None = None
        self.resumed = self._apply_fabric(None)
        """Done once all that was wanted before this term is wanted again."""
        for owner, wanted in flows.wanted(flows.flow_ids).items():
            reconciler.assume(owner, wanted)

    def install(
        self, flow_ids: Collection[str], *, confirm: bool = True
    ) -> asyncio.Future[Outcome]:
        blocked = self._blocked(flow_ids) if confirm else {}
        wanted = self._flows.wanted(x for x in flow_ids if x not in blocked)
        applied = self._reconciler.apply(wanted, confirm=confirm)

        async def outcome() -> Outcome:
            failures, drained = await applied
            return Outcome(self._of_flows(failures) | blocked, drained)

        return asyncio.shield(self._tasks.create_task(outcome()))

    def install_hosts(self, macs: Iterable[str]) -> None:
        stations, fabric = self._inventory.stations.by_mac, self._fabric()
        self._reconciler.apply(
            {
                Owner("host", x): host_rules(fabric, x, stations[x].port)
                if x in stations
                else Wanted()
                for x in macs
            }
        )

    @asynccontextmanager
    async def changing_network(self) -> AsyncIterator[None]:
        flows_have_left = asyncio.Event()
        applied = self._apply_fabric(flows_have_left)
        try:
            yield
        finally:
            flows_have_left.set()
        await applied

    async def retry(self) -> dict[str, str]:
        refused = await self._reconciler.retry_refused()
        return self._of_flows(refused) | self._blocked(self._flows.flow_ids)

    async def wait_for(self, flow_ids: Collection[str]) -> None:
        await self._mastership.wait_for(
            lambda: (dpid for slots in self._flows.wanted(flow_ids).values() for dpid, _ in slots)
        )
        if self._mastership.in_touch.is_set():
            await self._safe.wait()

    async def wait_for_all(self) -> bool:
        return await self._mastership.wait_for_all()

    async def find_host(self, address: str) -> None:
        await self._finder.look_for(address)

    def forget_host(self, address: str) -> bool:
        stations = self._inventory.stations
        if station := stations.by_address.get(address):
            stations.forget_address(address)
            if not station.addresses:
                stations.forget_station(station)
        return station is not None

    async def count(self, claims: Sequence[Claim]) -> list[float]:
        # The links' last rates may still show traffic that an earlier request has moved.
        sampled = self._tasks.create_task(self._statistics.next_whole_sample())
        fabric, owner = self._fabric(), Owner("count", object())
        macs = {x: self._inventory.macs_at(x) for x in {claim.egress for claim in claims}}
        present = fabric.dpids.keys()
        by_claim = [
            counting_rules(fabric, x, macs[x.egress]) if {x.ingress, x.egress} <= present else {}
            for x in claims
        ]
        counters = [
            [(dpid, cookie_of(x)) for (dpid, _), (x, _) in rules.items() if isinstance(x, Rule)]
            for rules in by_claim
        ]
        cookies: dict[int, set[int]] = defaultdict(set)
        for dpid, cookie in (counter for each in counters for counter in each):
            cookies[dpid].add(cookie)
        await self._reconciler.apply(
            {owner: Wanted(x for rules in by_claim for x in rules.items())}
        )
        channels = {
            x: self._mastership.channels[x] for x in cookies.keys() & self._mastership.channels
        }
        readings = (
            rates_of_rules(x, Table.DESTINATION, cookies[x.dpid]) for x in channels.values()
        )
        rates = dict(zip(channels, await asyncio.gather(*readings), strict=True))
        await self._reconciler.apply({owner: Wanted()})
        await sampled
        return [sum(rates.get(dpid, {}).get(x, 0.0) for dpid, x in each) for each in counters]

    async def traffic(self) -> Rates:
        return await self._matrix.read()

    def complaint(self, failure: Failure) -> str:
        return f"switch {self._inventory.name_of(failure.dpid)} {failure.cause}"

    def _apply_fabric(self, may_break: asyncio.Event | None) -> asyncio.Future[None]:
        old, self._installed = self._installed, self._fabric()
        hosts = {mac: station.port for mac, station in self._inventory.stations.by_mac.items()}
        changes = fabric_changes(old, self._installed, hosts)
        return self._reconciler.apply_fabric(changes, may_break)

    def _of_flows(self, failures: Mapping[Owner, Failure]) -> dict[str, str]:
        return {str(x.name): self.complaint(failures[x]) for x in failures if x.kind == "flow"}

    def _blocked(self, flow_ids: Iterable[str]) -> dict[str, str]:
        """Those of the flows whose packets need a forwarding rule that a switch has refused."""
        refusals, fabric = self._reconciler.refusals, self._fabric()
        return {
            name: self.complaint(refusals[slot])
            for name in (flow_ids if refusals else ())
            for slot in self._flows.relied_on(fabric, name)
            if slot in refusals
        }

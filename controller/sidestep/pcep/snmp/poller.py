"""`Poller`: the rates of a network's links, as the data plane reports them."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterator
from typing import NamedTuple

from sidestep.dataplane import Sample
from sidestep.model import Network
from sidestep.model.wording import some_of
from sidestep.pcep.snmp.agent import Interface
from sidestep.pcep.snmp.credentials import Credentials
from sidestep.pcep.snmp.polling import Polling

_SAMPLE_SECONDS = 1.0


class _Counter(NamedTuple):
    """Where a link's octets are counted."""

    router: str
    router_id: str
    interface: Interface


class Poller:
    """Reads each link's ifHCOutOctets at the `router_id` of its source.

    `network` is asked before each sample, so links may come and go.
    """

    def __init__(self, credentials: Credentials, network: Callable[[], Network]) -> None:
        self._credentials, self._network = credentials, network
        self._polling: Polling | None = None
        self._counters: dict[str, _Counter] = {}
        self._unplaced: list[str] = []

    async def samples(self) -> AsyncIterator[Sample]:
        """One a second, without end. A router that is silent keeps its last rates and times."""
        polling = self._polling = Polling(self._credentials)
        try:
            known = self._follow(self._network(), polling)
            while True:
                await asyncio.sleep(_SAMPLE_SECONDS)
                polling.check()
                if (network := self._network()) is not known:
                    known = self._follow(network, polling)
                yield self._sample(polling)
        finally:
            polling.stop()

    def warnings(self) -> list[str]:
        """Sentences for the operator, each with its cure."""
        return list(self._warnings(self._polling)) if self._polling else []

    def _follow(self, network: Network, polling: Polling) -> Network:
        self._counters = dict(_counters(network))
        self._unplaced = [link.id for link in network.links if link.id not in self._counters]
        wanted = defaultdict(list)
        for counter in self._counters.values():
            wanted[counter.router_id].append(counter.interface)
        polling.wanted = dict(wanted)
        return network

    def _sample(self, polling: Polling) -> Sample:
        rates, times, agents = {}, {}, polling.agents
        for link_id, (_, router_id, interface) in self._counters.items():
            if router_id in agents and (reading := agents[router_id].readings.get(interface)):
                rates[link_id], times[link_id] = reading
        return Sample(rates, times)

    def _warnings(self, polling: Polling) -> Iterator[str]:
        failing: dict[str, dict[str, None]] = defaultdict(dict)
        uncounted, agents = [], polling.agents
        for link_id, (router, router_id, interface) in self._counters.items():
            if (agent := agents.get(router_id)) and (problem := agent.problem):
                failing[problem][router] = None
            elif agent and interface in agent.missing:
                uncounted.append(link_id)
        for problem, routers in failing.items():
            yield (
                f"SNMP fails on {some_of(list(routers))} ({problem}), so the load there is not "
                f"measured. See that snmpd listens at the router id on UDP port "
                f"{self._credentials.port}, and accepts the credentials in SIDESTEP_SNMP_*."
            )
        if uncounted:
            yield (
                f"SNMP finds no counter for {some_of(uncounted)}. See that the link's address is "
                "that of its source's interface, and that snmpd's view includes .1.3.6.1.2.1."
            )
        if self._unplaced:
            yield (
                f"The load of {some_of(self._unplaced)} is not measured, because the interface is "
                "unknown. In the topology file, give each direction an address of its own, or its "
                "ifIndex as source_port, and its router a router_id."
            )


def _counters(network: Network) -> Iterator[tuple[str, _Counter]]:
    # Unnumbered interfaces all borrow the address of the loopback.
    uses = Counter((link.source, link.address) for link in network.links)
    for link in network.links:
        router_id = network.node(link.source).router_id
        is_own = uses[link.source, link.address] == 1 and link.address != router_id
        interface = (link.address if is_own else None) or link.source_port
        if router_id and interface:
            yield link.id, _Counter(link.source, router_id, interface)

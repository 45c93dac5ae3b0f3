"""The entries that each flow wants on the switches."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Set

from sidestep.dataplane import Encoding, Selector
from sidestep.model import Flow, SidestepError
from sidestep.openflow.rules.entries import Owner, Slot, Wanted
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.fabric_rules import relied_on
from sidestep.openflow.rules.flow_rules import FlowRules, flow_rules
from sidestep.openflow.rules.numbers import Numbers
from sidestep.openflow.wire.messages import cookie_of


class FlowEntries:
    """Every encoded flow's rules, with the labels and ids that they hold."""

    def __init__(self) -> None:
        self.counters: dict[str, list[tuple[int, list[int]]]] = {}
        """For each direction of each flow, its ingress's dpid and the cookies that count it."""
        self.counted: dict[tuple[int, int], str] = {}
        """The flow of each such dpid and cookie."""
        self.ingresses: Counter[int] = Counter()
        self.naming_hosts: dict[str, tuple[tuple[str, str], Set[str]]] = {}
        """The flows whose rules name the hosts at their ends: those ends, and the MAC addresses."""
        self._encoded: dict[str, tuple[FlowRules, Encoding]] = {}
        self._numbers = Numbers()

    @property
    def flow_ids(self) -> Collection[str]:
        return self._encoded.keys()

    def encode(
        self,
        fabric: Fabric,
        flow: Flow,
        selector: Selector,
        numbers: Mapping[str, int],
        macs_at: Callable[[str], Iterable[str]],
    ) -> Encoding:
        """Work out a flow's rules and keep them. `numbers` are the ids that it would prefer."""
        flow_id = flow.id
        try:
            with self._numbers.lease(flow_id, numbers) as number_for:
                rules = flow_rules(fabric, flow, selector, number_for, macs_at)
        except SidestepError:
            self.withdraw(flow_id)
            raise
        if (earlier := self._encoded.get(flow_id)) and earlier[0] == rules:
            return earlier[1]
        stacks = [route.stacks for route in rules.routes]
        encoding = Encoding(stacks, rules.labelled, self._numbers.held_by(flow_id))
        self._encoded[flow_id] = rules, encoding
        self._count(flow_id, [(x, list(map(cookie_of, way))) for x, way in rules.counters])
        self.naming_hosts.pop(flow_id, None)
        if rules.senders is not None:
            ends = flow.request.source, flow.request.destination
            self.naming_hosts[flow_id] = ends, rules.senders
        return encoding

    def withdraw(self, flow_id: str) -> None:
        self._numbers.release(flow_id)
        self._count(flow_id, [])
        self._encoded.pop(flow_id, None)
        self.naming_hosts.pop(flow_id, None)

    def egress_of(self, dpid: int, cookie: int) -> str | None:
        """The other switch to which a flow's rule sends what it counts, if there is one."""
        if (flow_id := self.counted.get((dpid, cookie))) is None:
            return None
        rules = self._encoded[flow_id][0]
        links = (rules.routes if rules.counters[0][0] == dpid else rules.routes_back)[0].links
        return links[-1].destination if links else None

    def missing_fragments(self, dpid: int) -> list[str]:
        """The flows that enter at a switch, and match by what fragments do not show."""
        entering = (x for x, ways in self.counters.items() if any(way[0] == dpid for way in ways))
        return [flow_id for flow_id in entering if self._encoded[flow_id][0].misses_fragments]

    def wanted(self, flow_ids: Iterable[str]) -> dict[Owner, Wanted]:
        """The entries of these flows, for the reconciler. A withdrawn flow wants none."""
        encoded = self._encoded
        return {
            Owner("flow", x): encoded[x][0].wanted if x in encoded else Wanted() for x in flow_ids
        }

    def relied_on(self, fabric: Fabric, flow_id: str) -> Iterable[Slot]:
        """The fabric's entries that the flow meets, unless it has yet to leave a lost link."""
        rules = self._encoded[flow_id][0] if flow_id in self._encoded else FlowRules()
        for route in (*rules.routes, *rules.routes_back):
            if all(link.id in fabric.network.link_index for link in route.links):
                yield from relied_on(fabric, route)

    def _count(self, flow_id: str, ways: list[tuple[int, list[int]]]) -> None:
        for dpid, cookies in self.counters.pop(flow_id, ()):
            self.ingresses[dpid] -= 1
            for cookie in cookies:
                if self.counted.get((dpid, cookie)) == flow_id:
                    del self.counted[dpid, cookie]
        for dpid, cookies in ways:
            self.counters[flow_id] = ways
            self.ingresses[dpid] += 1
            for cookie in cookies:
                self.counted[dpid, cookie] = flow_id

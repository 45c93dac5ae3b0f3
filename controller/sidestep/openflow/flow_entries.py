"""The entries that each flow wants on the switches."""

from collections.abc import Callable, Iterable, Mapping, Set

from sidestep.dataplane import Encoding, Selector
from sidestep.model import Flow, SidestepError
from sidestep.openflow.rules.entries import Owner, Slot, Wanted
from sidestep.openflow.rules.fabric import Fabric
from sidestep.openflow.rules.fabric_rules import relied_on
from sidestep.openflow.rules.flow_rules import FlowRules, flow_rules
from sidestep.openflow.rules.numbers import Numbers
from sidestep.openflow.statistics import FlowCounters
from sidestep.openflow.wire.messages import cookie_of


class FlowEntries:
    """Every encoded flow's rules, with the labels and ids that they hold."""

    def __init__(self) -> None:
        self.counters: dict[str, FlowCounters] = {}
        self.naming_hosts: dict[str, tuple[tuple[str, str], Set[str]]] = {}
        """The flows whose rules name the hosts at their ends: those ends, and the MAC addresses."""
        self._encoded: dict[str, tuple[FlowRules, Encoding]] = {}
        self._numbers = Numbers()

    def encode(
        self,
        fabric: Fabric,
        flow: Flow,
        selector: Selector,
        numbers: Mapping[str, int],
        macs_at: Callable[[str], Iterable[str]],
    ) -> Encoding:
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
        self.counters[flow_id] = [(x, list(map(cookie_of, way))) for x, way in rules.counters]
        self.naming_hosts.pop(flow_id, None)
        if rules.senders is not None:
            ends = flow.request.source, flow.request.destination
            self.naming_hosts[flow_id] = ends, rules.senders
        return encoding

    def withdraw(self, flow_id: str) -> None:
        self._numbers.release(flow_id)
        for kept in (self._encoded, self.counters, self.naming_hosts):
            kept.pop(flow_id, None)

    def wanted(self, flow_ids: Iterable[str]) -> dict[Owner, Wanted]:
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

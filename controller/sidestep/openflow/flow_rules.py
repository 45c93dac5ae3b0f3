"""The rules of one flow, as a pure function of its routes and its traffic."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network

from sidestep.engine.load import is_policed
from sidestep.model import Flow, Route, SidestepError
from sidestep.openflow.entries import Action, Bucket, Group, Meter, Rule, Stage, Wanted, match
from sidestep.openflow.fabric import Fabric
from sidestep.openflow.label_stacks import LabelledRoute, Labels, label_route
from sidestep.openflow.numbers import NumberFor
from sidestep.openflow.pipeline import EGRESS_MASK, FROM_HOST, MPLS, Table
from sidestep.openflow.traffic import Traffic
from sidestep.segments.encoding import way_back

_SPLIT_WEIGHT = 100  # Open vSwitch hashes into at most 256 slots; finer weights change its hash.
_BURST_SECONDS = 0.1
_LEAST_BURST_KILOBITS = 48  # Four full-size frames.


@dataclass(slots=True)
class FlowRules:
    wanted: Wanted = field(default_factory=Wanted)
    routes: Sequence[LabelledRoute] = ()
    counters: list[list[tuple[int, Rule]]] = field(default_factory=list)
    """For each direction, the rules whose counters add up to what the flow sends."""


def flow_rules(
    fabric: Fabric,
    flow: Flow,
    traffic: Traffic,
    number_for: NumberFor,
    addresses_at: Callable[[str], Iterable[str]],
) -> FlowRules:
    """Without IP-only nodes or a fourth segment, all of it lies on the ingress switch."""
    rules = FlowRules()
    ways: list[tuple[str, Sequence[Route], Traffic]] = [("out", flow.routes, traffic)]
    if flow.request.symmetric:
        routes_back = [way_back(fabric.paths, route) for route in flow.routes]
        ways.append(("back", routes_back, traffic.reversed()))
    for direction, routes, packets in ways:
        ingress, egress = routes[0].path[0], routes[0].path[-1]
        if ingress not in fabric.dpids:
            raise SidestepError(f"switch {ingress} is not connected")
        labelled = [label_route(fabric, route, number_for) for route in routes]
        rules.routes = rules.routes or labelled
        way = _Way(fabric, rules.wanted, f"{direction} {flow.id}", ingress, egress, labelled)
        way.place_bindings()
        meter = way.place_meter(flow.reserved_mbps, number_for) if is_policed(flow) else None
        steering = way.place_steering(number_for)
        rules.counters.append(way.place_ingress(packets, steering, meter))
        if fabric.network.hybrid:
            way.place_downstream(packets, steering, addresses_at(ingress))
    return rules


@dataclass(frozen=True, slots=True)
class _Way:
    """One direction of a flow."""

    fabric: Fabric
    wanted: Wanted
    name: str
    ingress: str
    egress: str
    routes: Sequence[LabelledRoute]

    def place_bindings(self) -> None:
        for route in self.routes:
            for node, label, (*upper, bottom) in route.bindings:
                top = match(eth_type=MPLS, mpls_label=label)
                actions = Action("set_label", bottom), *_push(tuple(upper))
                rule = Rule(Table.BINDING, 10, top, actions, Table.LABEL)
                self.wanted.place(self.fabric.dpids[node], Stage.BINDING, rule)

    def place_meter(self, rate_mbps: float, number_for: NumberFor) -> int:
        kilobits = min(max(round(rate_mbps * 1000), 1), 2**32 - 1)
        burst = max(round(kilobits * _BURST_SECONDS), _LEAST_BURST_KILOBITS)
        meter = Meter(number_for("meter", self.name), "kilobits", kilobits, burst)
        self.wanted.place(self.fabric.dpids[self.ingress], Stage.INGRESS, meter)
        return meter.id

    def place_steering(self, number_for: NumberFor) -> dict[str, tuple[Action, ...]]:
        """The node that pushes the labels, if any does, with its actions.

        A split happens there too, because a switch's hash does not see through labels.
        """
        entries = {route.entry for route in self.routes} - {None}
        if len(entries) > 1:
            raise SidestepError("its routes enter the SR domain at different nodes")
        if (entry := next(iter(entries), None)) is None:
            return {}
        node = self.routes[0].links[entry].source
        buckets = tuple(
            Bucket(
                (*_push(route.labels), self.fabric.send_over(route.links[entry])),
                weight=max(round(route.share * _SPLIT_WEIGHT), 1),
            )
            for route in self.routes
        )
        if len(buckets) == 1:
            return {node: buckets[0].actions}
        group = Group(number_for("split", self.name), "split", buckets)
        self.wanted.place(self.fabric.dpids[node], Stage.INGRESS, group)
        return {node: (Action("group", group.id),)}

    def place_ingress(
        self, traffic: Traffic, steering: dict[str, tuple[Action, ...]], meter: int | None
    ) -> list[tuple[int, Rule]]:
        return [
            self._place(self.ingress, packets, FROM_HOST, packets.priority, steering, meter)
            for packets in traffic.by_protocol()
        ]

    def place_downstream(
        self, traffic: Traffic, steering: dict[str, tuple[Action, ...]], addresses: Iterable[str]
    ) -> None:
        """Claim the flow's packets at each SR node that they reach as plain IP.

        That is the edge of the SR domain, which pushes the labels, and any other such node, where
        a broader flow's rule would take them. Only their address tells where they came from.
        """
        nodes = {
            link.source
            for route in self.routes
            for position, link in enumerate(route.links)
            if position and not (route.stacks[position - 1] and route.stacks[position])
        }
        sources = [traffic.source] if traffic.source else [IPv4Network(x) for x in addresses]
        for node in sorted(nodes):
            if self.fabric.network.node(node).ip_only:
                continue
            for packets in traffic.by_protocol():
                for source in sources:
                    self._place(
                        node, packets._replace(source=source), 0, packets.priority, steering
                    )

    def _place(
        self,
        node: str,
        packets: Traffic,
        origin: int,
        priority: int,
        steering: dict[str, tuple[Action, ...]],
        meter: int | None = None,
    ) -> tuple[int, Rule]:
        metadata = self.fabric.node_numbers[self.egress] | origin, EGRESS_MASK | FROM_HOST
        fields = (*match(metadata=metadata), *packets.match)
        if node in steering:
            rule = Rule(Table.FLOWS, priority, fields, steering[node], meter=meter)
        else:
            # Without FROM_HOST, the packet is not reported as a new connection.
            rule = Rule(Table.FLOWS, priority, fields, (), Table.ROUTE, (0, FROM_HOST), meter)
        dpid = self.fabric.dpids[node]
        self.wanted.place(dpid, Stage.INGRESS, rule)
        return dpid, rule


def _push(labels: Labels) -> tuple[Action, ...]:
    return tuple(Action("push_label", label) for label in reversed(labels))

"""The rules of one flow, as a pure function of its routes and its traffic."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network

from sidestep.engine.load import is_policed
from sidestep.model import Flow, Route, SidestepError
from sidestep.openflow.entries import (
    Action,
    Bucket,
    Group,
    Match,
    Meter,
    Rule,
    Stage,
    Wanted,
    match,
)
from sidestep.openflow.fabric import Fabric
from sidestep.openflow.label_stacks import LabelledRoute, Labels, label_route
from sidestep.openflow.numbers import NumberFor
from sidestep.openflow.pipeline import EGRESS_MASK, FROM_HOST, MPLS, Table
from sidestep.openflow.port_slices import port_slices
from sidestep.openflow.traffic import Traffic
from sidestep.segments.encoding import way_back

_SPLIT_LEVEL = 3  # Above the two groups that may push the rest of a stack.
_SPLIT_WEIGHT = 100  # Open vSwitch hashes into at most 256 slots; finer weights change its hash.
# A policed TCP sender often sits out a timeout of 200 ms, and loses whatever of its rate the bucket
# cannot save meanwhile. But a full bucket empties into the neighbours' queue, so UDP gets less.
_BURST_SECONDS = {"udp": 0.1, "icmp": 0.1, None: 0.2, "tcp": 0.25}
_LEAST_BURST_KILOBITS = 48  # Four full-size frames.


@dataclass(slots=True)
class FlowRules:
    wanted: Wanted = field(default_factory=Wanted)
    routes: Sequence[LabelledRoute] = ()
    routes_back: Sequence[LabelledRoute] = ()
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
        if direction == "out":
            rules.routes = labelled
        else:
            rules.routes_back = labelled
        way = _Way(fabric, rules.wanted, f"{direction} {flow.id}", ingress, egress, labelled)
        way.place_bindings()
        meter = way.place_meter(flow, number_for) if is_policed(flow) else None
        steering = way.place_steering(number_for)
        rules.counters.append(way.place_ingress(packets, steering, meter))
        if fabric.network.hybrid:
            way.place_downstream(packets, steering, addresses_at(ingress))
    return rules


@dataclass(frozen=True, slots=True)
class _Steering:
    """What the node that pushes the labels does. A split has the actions of each route too."""

    node: str | None = None
    actions: tuple[Action, ...] = ()
    by_route: Sequence[tuple[Action, ...]] = ()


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

    def place_meter(self, flow: Flow, number_for: NumberFor) -> int:
        kilobits = min(max(round(flow.reserved_mbps * 1000), 1), 2**32 - 1)
        burst = max(round(kilobits * _BURST_SECONDS[flow.request.protocol]), _LEAST_BURST_KILOBITS)
        meter = Meter(number_for("meter", self.name), "kilobits", kilobits, burst)
        self.wanted.place(self.fabric.dpids[self.ingress], Stage.INGRESS, meter)
        return meter.id

    def place_steering(self, number_for: NumberFor) -> _Steering:
        """A split happens where labels are pushed: a switch's hash does not see through them."""
        entry = next((x.entry for x in self.routes if x.entry is not None), None)
        if entry is None:
            return _Steering()
        node = self.routes[0].links[entry].source
        ways = [(route, self.fabric.send_over(route.links[entry])) for route in self.routes]
        by_route = [(*_push(route.labels), send) for route, send in ways]
        if len(ways) == 1:
            return _Steering(node, by_route[0])
        dpid = self.fabric.dpids[node]
        buckets = tuple(
            Bucket(
                self._place_pushes(dpid, route.labels, send, number_for),
                weight=max(round(route.share * _SPLIT_WEIGHT), 1),
            )
            for route, send in ways
        )
        group = Group(number_for("split", self.name), "split", buckets, _SPLIT_LEVEL)
        self.wanted.place(dpid, Stage.INGRESS, group)
        return _Steering(node, (Action("group", group.id),), by_route)

    def _place_pushes(
        self, dpid: int, labels: Labels, send: Action, number_for: NumberFor
    ) -> tuple[Action, ...]:
        """A bucket can push only one label, so it leaves those above to a chain of groups.

        Each is named by what it does. So flows share them, and a reroute changes none in place.
        """
        onward = send
        for level, label in enumerate(labels[:-1], 1):
            number = number_for("split", f"{labels[:level]} by {send.value}")
            group = Group(number, "push", (Bucket((Action("push_label", label), onward)),), level)
            self.wanted.place(dpid, Stage.BINDING, group)
            onward = Action("group", number)
        return *_push(labels[-1:]), onward

    def place_ingress(
        self, traffic: Traffic, steering: _Steering, meter: int | None
    ) -> list[tuple[int, Rule]]:
        return [
            placed
            for packets in traffic.by_protocol()
            for placed in self._place(
                self.ingress, packets, FROM_HOST, packets.priority, steering, meter
            )
        ]

    def place_downstream(
        self, traffic: Traffic, steering: _Steering, addresses: Iterable[str]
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
        rank: int,
        steering: _Steering,
        meter: int | None = None,
    ) -> list[tuple[int, Rule]]:
        metadata = self.fabric.node_numbers[self.egress] | origin, EGRESS_MASK | FROM_HOST

        def rule(priority: int, fields: Match, actions: tuple[Action, ...]) -> Rule:
            fields = (*match(metadata=metadata), *fields)
            if node == steering.node:
                return Rule(Table.FLOWS, priority, fields, actions, meter=meter)
            # Without FROM_HOST, the packet is not reported as a new connection.
            return Rule(Table.FLOWS, priority, fields, (), Table.ROUTE, (0, FROM_HOST), meter)

        # Slices lie above the flow's own rule, and below that of any more specific flow.
        rules = [rule(2 * rank, packets.match, steering.actions)]
        if node == steering.node and steering.by_route:
            slices = port_slices(packets, [route.share for route in self.routes])
            rules += [rule(2 * rank + 1, fields, steering.by_route[at]) for fields, at in slices]
        dpid = self.fabric.dpids[node]
        for one in rules:
            self.wanted.place(dpid, Stage.INGRESS, one)
        return [(dpid, one) for one in rules]


def _push(labels: Labels) -> tuple[Action, ...]:
    return tuple(Action("push_label", label) for label in reversed(labels))

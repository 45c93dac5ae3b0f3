"""The rules of one flow, as a pure function of its routes and its traffic."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from sidestep.dataplane import Labels, Selector
from sidestep.dataplane.selector import claims_of
from sidestep.engine.load import is_policed
from sidestep.model import Flow, FlowRequest, Link, Route, SidestepError
from sidestep.openflow.rules.entries import (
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
from sidestep.openflow.rules.fabric import Fabric, LabelledRoute
from sidestep.openflow.rules.label_stacks import label_routes
from sidestep.openflow.rules.numbers import GROUPS, NumberFor, Pool
from sidestep.openflow.rules.pipeline import (
    EGRESS_MASK,
    FLOW_METERS,
    FROM_HOST,
    IPV6_CLASS,
    MPLS,
    Table,
)
from sidestep.openflow.rules.port_slices import Direction, port_slices
from sidestep.openflow.rules.room_advice import no_split, require_wide_enough
from sidestep.openflow.rules.selectors import match_of
from sidestep.segments.encoding import way_back

_SPLIT_LEVEL = 3  # Above the two groups that may push the rest of a stack.
_SPLIT_WEIGHT = 100  # Open vSwitch hashes into at most 256 slots; finer weights change its hash.
# A policed TCP sender often sits out a timeout of 200 ms, and loses whatever of its rate the bucket
# cannot save meanwhile. But a full bucket empties into the neighbours' queue, so UDP gets less.
_BURST_SECONDS = {"udp": 0.1, "icmp": 0.1, None: 0.2, "tcp": 0.25}
_LEAST_BURST_KILOBITS = 48  # Four full-size frames.


@dataclass(slots=True)
class FlowRules:
    """A flow's entries, and what they make of its routes."""

    wanted: Wanted = field(default_factory=Wanted)
    routes: Sequence[LabelledRoute] = ()
    routes_back: Sequence[LabelledRoute] = ()
    counters: list[tuple[int, list[Rule]]] = field(default_factory=list)
    """For each direction, its ingress's dpid and the rules that count what it sends."""
    misses_fragments: bool = False
    senders: frozenset[str] | None = None
    """The MAC addresses by which later switches know the flow's packets, where they have to."""

    @property
    def labelled(self) -> bool:
        return not any(route.hop_by_hop for route in (*self.routes, *self.routes_back))


def flow_rules(
    fabric: Fabric,
    flow: Flow,
    traffic: Selector,
    number_for: NumberFor,
    macs_at: Callable[[str], Iterable[str]],
) -> FlowRules:
    """All the entries that carry a flow, or that drop its packets while it is displaced.

    Where labels fit, and without IP-only nodes or a fourth segment, all lie on the ingress.
    """
    if flow.displaced_by:
        return FlowRules(_blocking(fabric, flow.request, traffic))
    is_ipv6 = any(end and end.version == 6 for end in (traffic.source, traffic.destination))
    hidden = traffic.source_port or traffic.destination_port or (is_ipv6 and traffic.protocol)
    rules = FlowRules(misses_fragments=bool(hidden))
    ways: list[tuple[Direction, Sequence[Route], Selector]] = [("out", flow.routes, traffic)]
    if flow.request.symmetric:
        routes_back = [way_back(fabric.paths, route) for route in flow.routes]
        ways.append(("back", routes_back, traffic.reversed()))
    for direction, routes, packets in ways:
        ingress, egress = routes[0].path[0], routes[0].path[-1]
        if ingress not in fabric.dpids:
            raise SidestepError(f"switch {ingress} is not connected")
        require_wide_enough(fabric, routes)
        labelled = label_routes(fabric, routes, number_for)
        if direction == "out":
            rules.routes = labelled
        else:
            rules.routes_back = labelled
        way = _Way(
            fabric,
            rules.wanted,
            f"{direction} {flow.id}",
            ingress,
            egress,
            labelled,
            direction if flow.request.symmetric else None,
        )
        way.place_bindings()
        meter = way.place_meter(flow, number_for) if is_policed(flow) else None
        counting: list[Rule] = []
        rules.counters.append((fabric.dpids[ingress], counting))
        is_downstream = fabric.network.hybrid or labelled[0].hop_by_hop
        macs = frozenset(macs_at(ingress)) if is_downstream and not packets.source else None
        for of_version in packets.by_version():
            steering = way.place_steering(of_version.version, number_for)
            counting += way.place_ingress(of_version, steering, meter)
            if is_downstream:
                way.place_downstream(of_version, steering, macs)
        if macs is not None:
            rules.senders = macs | (rules.senders or macs)
    return rules


def _blocking(fabric: Fabric, request: FlowRequest, traffic: Selector) -> Wanted:
    """Drop rules for a displaced flow, whose packets would else take back the room it gave up."""
    wanted = Wanted()
    for ingress, egress, claimed in claims_of(request, traffic):
        if {ingress, egress} <= fabric.dpids.keys():
            here = match(
                metadata=(fabric.node_numbers[egress] | FROM_HOST, EGRESS_MASK | FROM_HOST)
            )
            for packets in (x for one in claimed.by_version() for x in one.by_protocol()):
                drop = Rule(Table.FLOWS, 2 * packets.rank, (*here, *match_of(packets)))
                wanted.place(fabric.dpids[ingress], Stage.INGRESS, drop)
    return wanted


@dataclass(frozen=True, slots=True)
class _Steering:
    """What a node does with the flow's packets. A split has each route's actions too."""

    actions: tuple[Action, ...]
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
    symmetric: Direction | None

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
        dpid = self.fabric.dpids[self.ingress]
        if not (ids := self.fabric.meters[dpid][FLOW_METERS]):
            raise SidestepError(f"switch {self.ingress} has no meters to hold a flow to its rate")
        meter = Meter(number_for(Pool("meter", ids, dpid), self.name), "kilobits", kilobits, burst)
        self.wanted.place(dpid, Stage.INGRESS, meter)
        return meter.id

    def place_steering(self, version: int | None, number_for: NumberFor) -> dict[str, _Steering]:
        """What each node does with the flow's packets, by name.

        A split happens where labels are pushed, because a hash does not see through them.
        """
        if self.routes[0].hop_by_hop:
            return self._place_hops(version, number_for)
        entry = next((x.entry for x in self.routes if x.entry is not None), None)
        if entry is None:
            return {}
        links = [route.links[entry] for route in self.routes]
        return {links[0].source: self._place_choice(links, version, number_for)}

    def _place_hops(self, version: int | None, number_for: NumberFor) -> dict[str, _Steering]:
        """Steering without labels.

        Routes can then part only once, because later switches cannot tell them apart.
        """
        steps = zip(*(route.links for route in self.routes), strict=False)
        parting = next((links for links in steps if len(set(links)) > 1), ())
        steering = (
            {parting[0].source: self._place_choice(parting, version, number_for)} if parting else {}
        )
        for link in (x for route in self.routes for x in route.links if x not in parting):
            hop = _Steering((self.fabric.send_over(link),))
            if steering.setdefault(link.source, hop) != hop:
                raise no_split(self.fabric, link.source)
        return {x: hop for x, hop in steering.items() if not self.fabric.network.node(x).ip_only}

    def _place_choice(
        self, links: Sequence[Link], version: int | None, number_for: NumberFor
    ) -> _Steering:
        """How a node sends packets off, given the link by which each route leaves it."""
        start = Action("start_stack", IPV6_CLASS if version == 6 else 0)
        ways = list(zip(self.routes, map(self.fabric.send_over, links), strict=True))
        by_route = [(*_push(route.labels, start), send) for route, send in ways]
        if len(ways) == 1:
            return _Steering(by_route[0])
        if self.symmetric:  # What has no ports to be sliced by takes the largest share's route.
            shares = [route.share for route in self.routes]
            return _Steering(by_route[shares.index(max(shares))], by_route)
        dpid = self.fabric.dpids[links[0].source]
        buckets = tuple(
            Bucket(
                self._place_pushes(dpid, route.labels, start, send, number_for),
                weight=max(round(route.share * _SPLIT_WEIGHT), 1),
            )
            for route, send in ways
        )
        name = f"IPv6 {self.name}" if version == 6 else self.name
        group = Group(number_for(GROUPS, name), "split", buckets, _SPLIT_LEVEL)
        self.wanted.place(dpid, self._stage(links[0].source), group)
        return _Steering((Action("group", group.id),), by_route)

    def _place_pushes(
        self, dpid: int, labels: Labels, start: Action, send: Action, number_for: NumberFor
    ) -> tuple[Action, ...]:
        """A bucket's actions that push a stack and send the packet off.

        A bucket can push only one label, so it leaves those above to a chain of groups. Each is
        named by what it does. So flows share them, and a reroute changes none in place.
        """
        onward = send
        for level, label in enumerate(labels[:-1], 1):
            number = number_for(GROUPS, f"{labels[:level]} by {send.value}")
            group = Group(number, "push", (Bucket((Action("push_label", label), onward)),), level)
            self.wanted.place(dpid, Stage.BINDING, group)
            onward = Action("group", number)
        return *_push(labels[-1:], start), onward

    def place_ingress(
        self, traffic: Selector, steering: Mapping[str, _Steering], meter: int | None
    ) -> list[Rule]:
        return [
            placed
            for packets in traffic.by_protocol()
            for placed in self._place(self.ingress, packets, (), steering, meter)
        ]

    def place_downstream(
        self, traffic: Selector, steering: Mapping[str, _Steering], macs: Iterable[str] | None
    ) -> None:
        """Claim the flow's packets at each later SR node that they reach as plain IP.

        Such a node steers them, or else keeps a broader flow's rule from taking them. For a flow
        without a source prefix, only the `macs` of its hosts tell where a packet came from.
        """
        nodes = {
            link.source
            for route in self.routes
            for position, link in enumerate(route.links)
            if position and not (route.stacks[position - 1] and route.stacks[position])
        }
        senders = [()] if macs is None else [match(eth_src=mac) for mac in macs]
        for node in sorted(nodes):
            if not self.fabric.network.node(node).ip_only:
                for packets, sender in product(traffic.by_protocol(), senders):
                    self._place(node, packets, sender, steering)

    def _place(
        self,
        node: str,
        packets: Selector,
        sender: Match,
        steering: Mapping[str, _Steering],
        meter: int | None = None,
    ) -> list[Rule]:
        origin, here = FROM_HOST if node == self.ingress else 0, steering.get(node)
        metadata = self.fabric.node_numbers[self.egress] | origin, EGRESS_MASK | FROM_HOST

        def rule(priority: int, fields: Match, actions: tuple[Action, ...]) -> Rule:
            fields = (*match(metadata=metadata), *sender, *fields)
            if actions:
                return Rule(Table.FLOWS, priority, fields, actions, meter=meter)
            # Without FROM_HOST, the packet is not reported as a new connection.
            return Rule(Table.FLOWS, priority, fields, (), Table.ROUTE, (0, FROM_HOST), meter)

        # Slices lie above the flow's own rule, and below that of any more specific flow.
        priority = 2 * packets.rank
        rules = [rule(priority, match_of(packets), here.actions if here else ())]
        if here and here.by_route:
            slices = port_slices(packets, [route.share for route in self.routes], self.symmetric)
            rules += [rule(priority + 1, fields, here.by_route[at]) for fields, at in slices]
        dpid, stage = self.fabric.dpids[node], self._stage(node)
        for one in rules:
            self.wanted.place(dpid, stage, one)
        return rules

    def _stage(self, node: str) -> int:
        """When a node's rules go out: nearest the egress first, so a packet finds its next hop."""
        if node == self.ingress:
            return Stage.INGRESS
        return Stage.BINDING + max(
            len(route.links) - position
            for route in self.routes
            for position, link in enumerate(route.links)
            if link.source == node
        )


def _push(labels: Labels, *after_the_first: Action) -> tuple[Action, ...]:
    pushes = [Action("push_label", label) for label in reversed(labels)]
    return (pushes[0], *after_the_first, *pushes[1:]) if pushes else ()

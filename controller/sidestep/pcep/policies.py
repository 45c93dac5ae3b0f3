"""Turns flows into the policies that their first routers should hold."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

from sidestep.dataplane import Encoding, Labels
from sidestep.model import Flow, Network, Node, Route, Segment, SidestepError
from sidestep.pcep.policy import Policy, initiated_name, is_configured
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.topology.labels import LabelSpace

_ENCODINGS_REMEMBERED = 20_000


@dataclass
class _Stacks:
    """The labels on each link of each route. Only a trace needs them, so they are made for that."""

    routes: tuple[Route, ...]
    label_space: LabelSpace = field(compare=False)

    def __iter__(self) -> Iterator[list[Labels]]:
        return (self.label_space.stacks(x.path[0], x.segments, x.path) for x in self.routes)


class Policies:
    """The policy of each flow that has routes."""

    def __init__(self, database: LinkStateDatabase) -> None:
        self.by_flow: dict[str, Policy] = {}
        self.by_head: dict[str, dict[str, Policy]] = defaultdict(dict)
        """By their keys."""
        self.network = Network((), ())
        self._database = database
        self._encodings: dict[str, Encoding] = {}
        self._shared: dict[tuple[str, tuple[Segment, ...]], Encoding] = {}

    def use(self, network: Network) -> None:
        self.network, self._shared = network, {}

    def encode(self, flow: Flow) -> Encoding:
        request, encoding = flow.request, self._encoding(flow.routes)
        head, tail = map(self.network.node, (request.source, request.destination))
        ends = head.router_id or "", tail.router_id or ""
        if is_configured(flow.id):
            key = flow.id
        elif request.color:
            _require_router_ids(head, tail)
            key = initiated_name(request.color, ends[1])
        else:
            raise SidestepError("it was asked for on switches, and has no color; ask for it again")
        earlier = self._encodings.get(flow.id)
        self.withdraw(flow.id)
        policy = Policy(head.name, key, ends, encoding.segment_list, request)
        self.by_flow[flow.id] = self.by_head[head.name][key] = policy
        if earlier and earlier == encoding:  # The routers on its way may have other label blocks.
            cast(_Stacks, earlier.stacks).label_space = self._database.label_space
            encoding = earlier
        self._encodings[flow.id] = encoding
        return encoding

    def withdraw(self, flow_id: str) -> None:
        if policy := self.by_flow.pop(flow_id, None):
            del self._encodings[flow_id]
            if self.by_head[policy.head].get(policy.key) is policy:
                del self.by_head[policy.head][policy.key]

    def labels(self, flow: Flow) -> Labels:
        """Raises SidestepError if the topology lacks one of its SIDs."""
        return self._database.labels(flow.request.source, flow.routes[0].segments)

    def _encoding(self, routes: tuple[Route, ...]) -> Encoding:
        """A flow's routes are the paths over which its one segment list spreads."""
        head, segments, database = routes[0].path[0], routes[0].segments, self._database
        if not (encoding := self._shared.get((head, segments))):
            labels = database.labels(head, segments)
            stacks = _Stacks(routes, database.label_space)
            if len(self._shared) >= _ENCODINGS_REMEMBERED:
                self._shared.clear()
            encoding = self._shared[head, segments] = Encoding(stacks, segment_list=labels)
        return encoding


def _require_router_ids(head: Node, tail: Node) -> None:
    """PCEP names a policy's ends by two addresses of one family."""
    for node in (head, tail):
        if not node.router_id:
            raise SidestepError(
                f'router {node.name} has no router id; set "mpls-te router-address" in its IGP'
            )
    if (":" in str(head.router_id)) != (":" in str(tail.router_id)):
        raise SidestepError(
            f"the router ids of {head.name} and {tail.name} must both be IPv4, or both IPv6"
        )

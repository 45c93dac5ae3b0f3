"""Routes the flows of a disjoint group together.

It is a conflict-based search. Each flow takes its own cheapest route. Where two share something,
one or the other has to do without it, and both cases are tried. So a solution is never missed,
whatever the flows' ends and constraints, unless the search runs out of steps.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, cycle, islice
from typing import NamedTuple

import numpy as np

from sidestep.algorithms.base import Refusal
from sidestep.algorithms.lists import ListView, may_spread
from sidestep.algorithms.view import NetworkView
from sidestep.engine.checks import judge
from sidestep.engine.decision import fixed_answer, loaded_weight
from sidestep.model import Flow, FlowRequest, Network, Route
from sidestep.model.flow import with_checked
from sidestep.model.wording import some_of
from sidestep.segments.shortest_paths import Floats, Mask

MOST_SEARCHES = 1000
_ROUNDS = 3

Routes = tuple[Route, ...]


class Resource(NamedTuple):
    """What one failure takes: a risk, a node, or a cable by the lesser of its links' ids."""

    kind: str
    name: str


def resources_of(routes: Iterable[Route], by: str, network: Network) -> dict[Resource, None]:
    """What the other flows of a group may not use. Flows that are apart never share a cable."""
    found = []
    for route in routes:
        if by == "node":
            found += [Resource("node", name) for name in route.path[1:-1]]
        elif by == "risk":
            found += [Resource("risk", x) for link in route.links for x in network.risks_of(link)]
        found += [Resource("cable", min(x, network.opposite.get(x, x))) for x in route.links]
    return dict.fromkeys(found)


def avoiding(request: FlowRequest, resources: Iterable[Resource], network: Network) -> FlowRequest:
    """The request with these among its exclusions, which every algorithm understands."""
    names = list(request.exclude)
    for kind, name in resources:
        if kind == "risk":
            names += network.at_risk[name]
        elif kind == "cable":
            names += {name, network.opposite.get(name, name)}
        elif name not in (request.source, request.destination):
            names.append(name)
    return with_checked(request, exclude=tuple(sorted(set(names))))


def apart_from(request: FlowRequest, peers: Iterable[Flow], network: Network) -> FlowRequest:
    """The request, with all that it may not share with its peers among its exclusions."""
    routes = [route for peer in peers for route in peer.routes]
    return avoiding(request, resources_of(routes, request.disjoint_by, network), network)


def clashes(flow: Flow, peers: Iterable[Flow], network: Network) -> bool:
    """Whether the flow shares anything with its peers that its group forbids."""
    by, others = flow.request.disjoint_by, [route for peer in peers for route in peer.routes]
    ours = resources_of(flow.routes, by, network).keys()
    return not ours.isdisjoint(resources_of(others, by, network))


class _Choice(NamedTuple):
    """One flow's part of a state of the search."""

    without: frozenset[Resource]
    routes: Routes
    resources: dict[Resource, None]


class GroupSearch:
    """`flows` have routes that each could take alone, in a `view` without their load."""

    def __init__(self, flows: Sequence[Flow], view: NetworkView) -> None:
        self._flows, self._view, self._by = flows, view, flows[0].request.disjoint_by
        # Without ties a search mostly ends after Dijkstra's algorithm, several times as fast.
        uneven = 1 + 1e-5 * np.sqrt(np.arange(len(view.load)))
        self._cost = loaded_weight(view) * uneven
        self._known: dict[tuple[int, frozenset[Resource]], _Choice | None] = {}
        self._dead_ends: list[Resource] = []

    def routes(self) -> list[Routes] | None:
        """For each flow. It keeps its own where that is in nobody's way."""
        start = [self._choice(frozenset(), flow.routes) for flow in self._flows]
        if agreed := self._negotiated(start):
            return [choice.routes for choice in agreed]
        waiting, seen = [start], set()
        while waiting and len(self._known) < MOST_SEARCHES:
            state = waiting.pop()
            if (key := tuple(choice.without for choice in state)) in seen:
                continue
            seen.add(key)
            if not (conflicts := list(_conflicts(state))):
                return [choice.routes for choice in state]
            cases = self._cases(state, conflicts)
            waiting += sorted(cases, key=lambda case: -len(list(_conflicts(case))))
        return None

    def refusal(self) -> str:
        """Why `routes` found none."""
        request, others = self._flows[0].request, some_of([x.id for x in self._flows[1:]])
        words = f'no route is {self._by}-disjoint from {others} in group "{request.disjoint_group}"'
        if len(self._known) >= MOST_SEARCHES:
            return f"{words}, among the first {MOST_SEARCHES} that were tried"
        *several, last = [f"the {kind} {name}" for kind, name in dict.fromkeys(self._dead_ends)]
        needed = f"one of {some_of([*several, last])}" if several else last
        return f"{words}: within their limits and the free room, two of them need {needed}"

    def _negotiated(self, start: list[_Choice]) -> list[_Choice] | None:
        """A short cut. In turn, each flow shares as little as it can with the others.

        What has been shared before costs more, so they do not go on meeting in one place.
        """
        state, dear = list(start), np.ones(len(self._cost))
        for at in islice(cycle(range(len(state))), _ROUNDS * len(state)):
            if not (
                shared := [resource for resource, *rivals in _conflicts(state) if at in rivals]
            ):
                continue
            dear[self._links_of(at, shared)] *= 4
            others = (x for one in state if one is not state[at] for x in one.resources)
            cost, taken = self._cost * dear, self._links_of(at, others)
            cost[taken] += self._cost.sum() * dear[taken]
            state[at] = self._search(self._flows[at], frozenset(), cost) or state[at]
        return None if any(_conflicts(state)) else state

    def _links_of(self, at: int, resources: Iterable[Resource]) -> Mask:
        view = self._view
        return ~view.permitted(avoiding(self._flows[at].request, resources, view.network))

    def _cases(
        self, state: list[_Choice], conflicts: list[tuple[Resource, int, int]]
    ) -> list[list[_Choice]]:
        """The ways to settle one conflict: that which leaves the least choice."""
        fewest: list[list[_Choice]] = []
        for resource, *rivals in conflicts:
            cases = [x for at in rivals if (x := self._without(state, at, frozenset([resource])))]
            if not cases:
                self._dead_ends.append(resource)
            if len(cases) < 2:
                return cases
            fewest = fewest or cases
        return fewest

    def _without(
        self, state: list[_Choice], at: int, resources: frozenset[Resource]
    ) -> list[_Choice] | None:
        """The state in which one flow does without these resources as well, if it can."""
        without = state[at].without | resources
        if (at, without) not in self._known:
            self._known[at, without] = self._search(self._flows[at], without, self._cost)
        choice = self._known[at, without]
        return [*state[:at], choice, *state[at + 1 :]] if choice else None

    def _search(self, flow: Flow, without: frozenset[Resource], cost: Floats) -> _Choice | None:
        """The flow's cheapest way round these resources, if it has one."""
        request, view = avoiding(flow.request, without, self._view.network), self._view
        if request.segments:  # It has no other way.
            return None
        if flow.granted_mbps is not None:  # Its grant will follow.
            request = with_checked(request, rate_mbps=0.0)
        if request.is_fixed:
            routes = judge(request, fixed_answer(flow.request, view) or Refusal(""), view).routes
        elif route := view.cheapest(request, cost):
            routes = (route,)
        elif len(flow.routes) > 1 and may_spread(request, view):  # It may be too wide for one path.
            route = ListView(view, ecmp=True).cheapest(request, lambda links, x: cost[links] * x)
            routes = judge(request, route or Refusal(""), view).routes
        else:
            routes = ()
        return self._choice(without, routes) if routes else None

    def _choice(self, without: frozenset[Resource], routes: Routes) -> _Choice:
        return _Choice(without, routes, resources_of(routes, self._by, self._view.network))


def _conflicts(state: list[_Choice]) -> Iterator[tuple[Resource, int, int]]:
    for (one, first), (other, second) in combinations(enumerate(state), 2):
        yield from ((x, one, other) for x in first.resources if x in second.resources)

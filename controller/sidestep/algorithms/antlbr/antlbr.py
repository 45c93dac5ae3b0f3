"""AntLBR: when ants leave, and how a flow follows their trails (section III.2)."""

from bisect import insort
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Annotated

from sidestep.algorithms.antlbr.ants import Ants
from sidestep.algorithms.antlbr.colonies import Rules, Tables
from sidestep.algorithms.antlbr.delay import DelayAware
from sidestep.algorithms.antlbr.probing import fixed_routes
from sidestep.algorithms.antlbr.walk import RequestWalker, Walker
from sidestep.algorithms.base import About, Answer, Refusal
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import ShortestPaths


class AntLbr(DelayAware):
    """Ants learn delays; a flow follows the strongest trail that meets its bound.

    Every node keeps, for every other, sub-colonies of ants that met similar delays. A queue that
    builds stops feeding its sub-colony, which evaporates, and new flows follow another.

    The paper assumes that ants have always been running. Where they have not been able to learn
    the answer, a request sends `scouts` of its own.
    """

    interval_ms: Annotated[float, About("between one node's ants (delta t)", least=1)] = 50.0
    mean_weight: Annotated[float, About("c1 in r and g; c2 is 1 - c1", least=0, most=1)] = 0.7
    boundary: Annotated[float, About("of relevance (beta)", least=0.001, most=1)] = 0.2
    confidence: Annotated[float, About("of the delay interval (v)", least=0, most=0.9999)] = 0.96
    smoothing: Annotated[float, About("weight of a new sample (delta)", least=0, most=1)] = 0.005
    evaporation: Annotated[float, About("pheromone lost a period (rho)", least=0.001, most=1)] = 0.2
    period_s: Annotated[float, About("between evaporations (t_p)", least=0.001)] = 0.5
    founders: Annotated[int, About("ants that make a sub-colony (w)", least=1, most=1000)] = 3
    extinction: Annotated[float, About("pheromone that keeps a sub-colony", least=0.001)] = 0.5
    exploration: Annotated[float, About("random turns in an ant's trip", least=0)] = 1.0
    scouts: Annotated[int, About("ants for a request without a trail", least=0, most=10_000)] = 30
    effort: Annotated[int, About("most ant steps each time the clock moves", least=1)] = 1500

    def __post_init__(self) -> None:
        self._rules = Rules(
            mean_weight=self.mean_weight,
            boundary=self.boundary,
            confidence=self.confidence,
            smoothing=self.smoothing,
            evaporation=self.evaporation,
            founders=self.founders,
            extinction=self.extinction,
        )
        self._paths: ShortestPaths | None = None
        self._tables = Tables(self._rules)
        self._observed_at: float | None = None
        self._asked_at: float | None = None
        self._ants_due = 0.0
        self._next_source = 0
        self.sent: Counter[str] = Counter()
        """How many `periodic` ants and `scouts` have left."""
        self._on_their_way: list[tuple[float, Ants, list[int]]] = []

    def observe(self, view: NetworkView) -> None:
        """Send the ants that are due, from each node in turn. Those beyond `effort` stay home.

        Where queues are simulated, an ant reports only once it is back, and may be lost.
        """
        tables, nodes = self._tables_for(view), view.paths.size
        while self._on_their_way and self._on_their_way[0][0] <= view.now:
            _, senders, trip = self._on_their_way.pop(0)
            senders.backward(trip)
        elapsed = 0.0 if self._observed_at is None else max(view.now - self._observed_at, 0.0)
        self._observed_at = view.now
        due = min(self._ants_due + nodes * elapsed * 1000 / self.interval_ms, self.effort)
        self._ants_due = due % 1
        if due < 1 or nodes < 2:
            return
        ants = Ants(Walker(view, self.link_delays(view).tolist()), tables, self.exploration)
        for offset in view.random.integers(1, nodes, size=int(due)).tolist():
            source = self._next_source = (self._next_source + 1) % nodes
            trip = ants.forward(source, (source + offset) % nodes) or []
            self.sent["periodic"] += 1
            if view.loss is None:
                ants.backward(trip)
            elif (seconds := ants.round_trip_s(trip, view.loss)) is not None:
                insort(self._on_their_way, (view.now + seconds, ants, trip), key=itemgetter(0))
            if ants.steps >= self.effort:
                break

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        walker = RequestWalker(view, self.link_delays(view).tolist(), request)
        # No ant has felt a flow that was placed at this very instant.
        outdated, self._asked_at = self._asked_at == view.now, view.now
        trusted = not outdated or not self.scouts
        if trusted and (links := _follow_trails(walker, self._tables_for(view))):
            return view.along(links)
        if view.cheapest(request, view.paths.weight) is None:
            return None  # No ant can succeed, and the engine will say why.
        if links := self._scout(walker):
            return view.along(links)
        if request.max_delay_ms is None:
            return None
        return Refusal(f"needs {request.max_delay_ms:g} ms at most; no ant found a path that fast")

    def _scout(self, walker: RequestWalker) -> list[int] | None:
        """Learn this one pair afresh, with ants that keep to the request's constraints.

        Delays stand still meanwhile, so one ant is enough for a sub-colony. The first two take the
        paths of least propagation delay and of least weight, which need no exploring.
        """
        tables = Tables(replace(self._rules, founders=1))
        ants = Ants(walker, tables, self.exploration)
        request, view = walker.request, walker.view
        known = [*fixed_routes(request, view, count=1), view.shortest(request)]
        trips = []
        self.sent["scouts"] += self.scouts
        for route in islice(chain(known, repeat(None)), self.scouts):
            trip = walker.along(route) if route else ants.forward(walker.source, walker.target)
            if trip:
                ants.backward(trip, subpaths=False)
                trips.append(trip)
        # Trails of different ants can add up to more segments than any one of them needed.
        fastest = min(trips, key=lambda trip: sum(walker.delay[x] for x in trip), default=None)
        return _follow_trails(walker, tables) or fastest

    def _tables_for(self, view: NetworkView) -> Tables:
        if view.paths is not self._paths:  # Links have other positions now.
            self._paths, self._tables = view.paths, Tables(self._rules)
        self._tables.period = view.now // self.period_s
        return self._tables


def _follow_trails(walker: RequestWalker, tables: Tables) -> list[int] | None:
    """Fig. 4. Admission control is its first step: no feasible sub-colony, no choice of link."""

    def choices(node: int, spent: float) -> Iterator[int]:
        for colony in tables.feasible(node, walker.target, walker.budget - spent):
            yield from sorted(colony.trails, key=colony.trails.__getitem__, reverse=True)

    return walker.walk(walker.source, walker.target, choices)

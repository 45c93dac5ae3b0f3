"""The routing data that these algorithms learn from: who asked, and which paths were set up."""

from collections import Counter

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route

Pair = tuple[str, str]
"""An ingress node and an egress node."""


class Remembering(Algorithm):
    """An algorithm that keeps the history of its requests. Subclasses write `choose`.

    History is kept by name, so it outlives a change of topology. A route enters it only once the
    flow shows in the network, because the engine also asks about moves that it does not make.
    """

    def __post_init__(self) -> None:
        self.requested: Counter[Pair] = Counter()
        self.paths_established = 0
        self.paths_on: Counter[str] = Counter()
        self._proposed: tuple[FlowRequest, Route] | None = None

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        """Route a request. `requested` already counts it."""
        raise NotImplementedError

    def established(self, request: FlowRequest, route: Route) -> None:
        """Count a route that its flow has really taken."""
        self.paths_established += 1
        self.paths_on.update(route.links)

    def withdrawn(self, pair: Pair) -> None:
        """Take back the count of a request that turned out to be only a question."""
        self.requested[pair] -= 1
        if not self.requested[pair]:
            del self.requested[pair]

    def route(self, request: FlowRequest, view: NetworkView) -> Route | None:
        self.observe(view)
        self.requested[pair_of(request)] += 1
        route = self.choose(request, view)
        self._proposed = (request, route) if route else None
        return route

    def observe(self, view: NetworkView) -> None:
        if self._proposed is None:
            return
        (request, route), self._proposed = self._proposed, None
        flow = view.flows.get(request.id)
        if flow and flow.routes and pair_of(flow.request) == pair_of(request):
            self.established(request, route)
        else:
            self.withdrawn(pair_of(request))


def pair_of(request: FlowRequest) -> Pair:
    return request.source, request.destination

"""An index from each link to the flows that cross it."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from sidestep.model import Flow

Links = tuple[str, ...]
"""The ids of a route's links."""

_FEW_ROUTES = 1000


class RouteIndex:
    """The routes on each link, and the ids of the flows on each route.

    Many flows share a route, so a question about routes is answered once for all of them. Routes
    without flows are swept out in bulk, which makes a flow's removal a single step.
    """

    def __init__(self) -> None:
        self._flows: dict[Links, dict[str, None]] = {}
        self._routes: dict[str, list[Links]] = defaultdict(list)
        self._sweep_at = _FEW_ROUTES

    def add(self, flow: Flow) -> None:
        for route in flow.routes:
            links = route.links
            if (members := self._flows.get(links)) is None:
                members = self._flows[links] = {}
                for link in links:
                    self._routes[link].append(links)
            members[flow.request.id] = None
        if len(self._flows) > self._sweep_at:
            self._sweep()

    def remove(self, flow: Flow) -> None:
        for route in flow.routes:
            self._flows[route.links].pop(flow.request.id, None)  # A split may repeat a route.

    def routes_on(self, link_id: str) -> Collection[Links]:
        return self._routes.get(link_id, ())

    def flows_along(self, routes: Iterable[Links]) -> set[str]:
        return set().union(*map(self._flows.__getitem__, routes))

    def flows_on(self, link_id: str) -> set[str]:
        return self.flows_along(self.routes_on(link_id))

    def copy(self) -> "RouteIndex":
        twin = RouteIndex()
        # Dictionaries of names, unlike sets, give the garbage collector nothing to visit.
        twin._flows = dict(zip(self._flows, map(dict.copy, self._flows.values()), strict=True))
        twin._routes.update((link, routes.copy()) for link, routes in self._routes.items())
        twin._sweep_at = max(self._sweep_at, 2 * len(self._flows))
        return twin

    def _sweep(self) -> None:
        """Forget the routes that have no flows."""
        self._flows = {links: members for links, members in self._flows.items() if members}
        self._routes.clear()
        for links in self._flows:
            for link in links:
                self._routes[link].append(links)
        self._sweep_at = 2 * len(self._flows) + _FEW_ROUTES

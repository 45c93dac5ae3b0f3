"""An index from each link to the flows that cross it."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from sidestep.model import Flow

Links = tuple[str, ...]
"""The ids of a route's links."""


class RouteIndex:
    """The routes in use on each link, and the ids of the flows on each route.

    Many flows share a route, so a question about routes is answered once for all of them.
    """

    def __init__(self) -> None:
        self._flows: dict[Links, dict[str, None]] = {}
        self._routes: dict[str, set[Links]] = defaultdict(set)

    def add(self, flow: Flow) -> None:
        for route in flow.routes:
            if (members := self._flows.get(route.links)) is None:
                members = self._flows[route.links] = {}
                for link in route.links:
                    self._routes[link].add(route.links)
            members[flow.id] = None

    def remove(self, flow: Flow) -> None:
        for links in {route.links for route in flow.routes}:
            members = self._flows[links]
            del members[flow.id]
            if not members:
                del self._flows[links]
                for link in links:
                    self._routes[link].discard(links)

    def routes_on(self, link_id: str) -> Collection[Links]:
        return self._routes.get(link_id, ())

    def flows_along(self, routes: Iterable[Links]) -> set[str]:
        return set().union(*[self._flows[links] for links in routes])

    def flows_on(self, link_id: str) -> set[str]:
        return self.flows_along(self.routes_on(link_id))

    def copy(self) -> "RouteIndex":
        twin = RouteIndex()
        # Dictionaries of names, unlike sets, give the garbage collector nothing to visit.
        twin._flows = {links: members.copy() for links, members in self._flows.items()}
        twin._routes.update((link, routes.copy()) for link, routes in self._routes.items())
        return twin

"""One flow's move, and the checks that it still holds when its turn comes."""

from dataclasses import dataclass

from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.engine.disjoint import clashes
from sidestep.engine.engine import Engine
from sidestep.engine.load import counted_mbps, footprint, shares_by_link
from sidestep.engine.ordering import Change
from sidestep.engine.routed import routes_of_list
from sidestep.model import Flow
from sidestep.segments.shortest_paths import ShortestPaths


@dataclass(frozen=True, slots=True)
class Move:
    """A flow on its present route and on a better one.

    `ceiling` is the utilisation to which the proposal lets this move raise a link.
    """

    old: Flow
    new: Flow
    ceiling: float = 1.0


def still_valid(engine: Engine, move: Move) -> bool:
    """Whether the flow is as the search saw it, and its new route is still allowed and has room."""
    view = engine.view()
    change, utilization = present_change(engine, move, view), view.utilization.tolist()
    return change is not None and has_room(move, change, utilization, utilization)


def present_change(engine: Engine, move: Move, view: NetworkView) -> Change | None:
    """What the move would do now. None if its flow has changed, or its route is not allowed."""
    now = engine.flows.get(move.old.id)
    if not now or (now.request, now.routes) != (move.old.request, move.old.routes):
        return None
    if not _is_allowed(move.new, view):
        return None
    if move.new.request.disjoint_group and clashes(
        move.new, engine.peers(now.request), view.network
    ):
        return None
    weight = counted_mbps(move.old, engine.measured_mbps.get(move.old.id, 0.0))
    return change_of(view.paths, move, weight)


def _is_allowed(flow: Flow, view: NetworkView) -> bool:
    """Whether the flow's segments still yield its routes, and those meet its constraints."""
    if view.paths.routed:
        return routes_of_list(flow.request, flow.routes[0].segments, view) == flow.routes
    return all(
        set(route.links) <= view.network.link_index.keys()
        and view.along(view.positions(route), route.share) == route
        and not view.objection(flow.request, route)
        for route in flow.routes
    )


def has_room(move: Move, change: Change, highest: list[float], lowest: list[float]) -> bool:
    """Whether the move fits, while each link's utilisation is somewhere between these two."""
    # Measured rates drift. Filling one link is no harm while it relieves a fuller one.
    relieved = max((lowest[link] for link, rise in change if rise < 0), default=0.0)
    ceiling = max(move.ceiling, relieved) * SLACK
    return all(highest[link] + rise <= ceiling for link, rise in change if rise > 0)


def change_of(paths: ShortestPaths, move: Move, weight_mbps: float) -> Change:
    """What the move does to each link's utilisation, if its flow weighs so much."""
    rise = shares_by_link(paths, move.new)
    for link, share in footprint(paths, move.old):
        rise[link] = rise.get(link, 0.0) - share
    return [
        (link, weight_mbps * share / paths.capacity.item(link))
        for link, share in sorted(rise.items())
        if abs(share) > 1e-12
    ]

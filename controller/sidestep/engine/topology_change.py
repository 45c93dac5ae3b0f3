"""The flows that a change of topology touches, found without looking at the others."""

import numpy as np

from sidestep.algorithms.view import NetworkView, idle_view
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.route_index import Links
from sidestep.engine.survival import surviving_routes
from sidestep.model import Flow, Route
from sidestep.segments.shortest_paths import Mask, ShortestPaths


def changed_routes(table: FlowTable, paths: ShortestPaths) -> dict[str, tuple[Route, ...]]:
    """The flows that differ in another network, with their routes there: none if lost."""
    old, new, view = table.paths.network, paths.network, idle_view(paths)
    changed: dict[str, tuple[Route, ...]] = {}
    for link_id in old.link_index.keys() - new.link_index.keys():
        changed |= dict.fromkeys(table.index.flows_on(link_id), ())
    # Whether routes survive depends on few of a request's fields, so many flows share an answer.
    verdicts: dict[object, tuple[Route, ...] | None] = {}
    for name in _suspects(table, paths).difference(changed, table.down):
        flow = table.flows[name]
        asked = flow.request
        case = (
            *[(route.links, route.share) for route in flow.routes],
            (asked.source, asked.destination, asked.max_segments),
            (asked.exclude, asked.symmetric, asked.can_divert),
            (asked.via, asked.routes, asked.require_tags, asked.avoid_tags),
        )
        if case not in verdicts:
            verdicts[case] = _routes_if_changed(flow, view)
        if (routes := verdicts[case]) is not None:
            changed[name] = routes
    return changed


def _routes_if_changed(flow: Flow, view: NetworkView) -> tuple[Route, ...] | None:
    """The flow's routes in the new network; empty if they are lost, None if the same."""
    request = flow.request
    if request.source == request.destination and request.source in view.network.node_index:
        return None
    routes = surviving_routes(flow, view)
    # A symmetric flow's links may have other ways back now.
    return routes if routes != flow.routes or request.symmetric else None


def _suspects(table: FlowTable, paths: ShortestPaths) -> set[str]:
    """The flows that may need other segments or another route, though they have lost no link."""
    old, new = table.paths.network, paths.network
    # Among IP-only nodes a flow also depends on how packets would go without their labels.
    if old.nodes != new.nodes or new.hybrid:
        return set(table.flows)
    kept = [link_id for link_id in old.link_index if link_id in new.link_index]
    lost = old.link_index.keys() - new.link_index.keys()
    suspects = set(table.pinned)
    for link_id in kept:
        was, now = old.link(link_id), new.link(link_id)
        rewired = (was.source, was.destination) != (now.source, now.destination)
        if rewired or old.opposite.get(link_id) != new.opposite.get(link_id):
            suspects |= table.index.flows_on(link_id)
        if was.tags != now.tags:
            suspects |= table.flows_on(link_id)
    return suspects | table.index.flows_along(
        filter(lost.isdisjoint, _reforwarded(table, paths, kept))
    )


def _reforwarded(table: FlowTable, paths: ShortestPaths, kept: list[str]) -> set[Links]:
    """The routes with a link that starts, or stops, being the next hop to one of their nodes.

    A route's segment list depends on nothing else.
    """
    differs = _next_hop_to(table.paths, kept) != _next_hop_to(paths, kept)
    ids, heads = np.array(kept, dtype=object), paths.head[paths.positions(kept)]
    found: set[Links] = set()
    for at in np.flatnonzero(differs.any(axis=1)).tolist():
        if routes := table.index.routes_on(kept[at]):
            arriving = set(ids[differs[at, heads]].tolist())
            found.update([links for links in routes if not arriving.isdisjoint(links)])
    return found


def _next_hop_to(paths: ShortestPaths, link_ids: list[str]) -> Mask:
    """For each of the links and each node, whether the link is its tail's next hop to the node."""
    links = np.array(paths.positions(link_ids), dtype=np.intp)
    taken: Mask = paths.next_link[paths.tail[links]] == links[:, np.newaxis]
    return taken

"""The flows that a change of topology touches, found without looking at the others."""

import numpy as np

from sidestep.algorithms.view import idle_view
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.route_index import Links
from sidestep.engine.survival import surviving_routes
from sidestep.model import Network, Route
from sidestep.segments.shortest_paths import Mask, ShortestPaths


def changed_routes(table: FlowTable, paths: ShortestPaths) -> dict[str, tuple[Route, ...]]:
    """The flows that differ in another network, with their routes there: none if lost."""
    old, new, view = table.paths.network, paths.network, idle_view(paths)
    changed: dict[str, tuple[Route, ...]] = {}
    for link_id in old.link_index.keys() - new.link_index.keys():
        changed |= dict.fromkeys(table.index.flows_on(link_id), ())
    for name in _suspects(table, paths) - changed.keys() - table.down:
        flow = table.flows[name]
        source, destination = flow.request.source, flow.request.destination
        if source != destination or source not in new.node_index:
            routes = surviving_routes(flow, view)
        else:  # It stays within one switch.
            routes = flow.routes
        if routes != flow.routes or flow.request.symmetric:
            changed[name] = routes
    return changed


def narrowed_links(old: Network, new: Network) -> set[str]:
    """The ids of the links that have less capacity than they had."""
    had = {link.id: link.capacity_mbps for link in old.links}
    return {link.id for link in new.links if link.capacity_mbps < had.get(link.id, 0.0)}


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

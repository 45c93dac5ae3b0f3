"""The routes from which a search starts: an earlier plan's where they hold, or the shortest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import NO_ROW, Rows
from sidestep.algorithms.lists import ListView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import Floats, Ints, Mask
from sidestep.segments.table import SegmentTable


class Starts:
    """A flow for each request, or for each route of one that is split, with its rows in each step.

    A flow keeps its list from step to step for as long as that meets its constraints.
    """

    def __init__(
        self,
        requests: Sequence[FlowRequest],
        steps: Sequence[ListView],
        whole: SegmentTable,
        earlier: Mapping[str, Sequence[Route]],
    ) -> None:
        index, size = whole.paths.network.node_index, whole.paths.size
        self.source: Ints = np.array([index[request.source] for request in requests], np.intp)
        self.target: Ints = np.array([index[request.destination] for request in requests], np.intp)
        apart = np.array([one.view.paths.distance[self.source, self.target] for one in steps])
        self.routed: Mask = (apart > 0) & (apart < np.inf)
        """`[step, request]`: whether it has a route."""
        self.carried = self.routed.copy()
        """Whether that route will be accepted."""
        self._steps, self._whole, self._displaced = steps, whole, list[int]()
        has_sid = whole.paths.has_node_sid
        special = {
            at: self._histories(at, request, earlier.get(request.id, ()))
            for at, request in enumerate(requests)
            if request.closes_links
            or not has_sid[self.target[at]]
            or request.symmetric
            or request.max_delay_ms is not None
            or (earlier and not _is_direct(earlier.get(request.id, ()), steps[0]))
        }
        self.displaced: Ints = np.array(self._displaced, np.intp)
        """The requests that could not stay on their earlier routes."""
        counts = np.ones(len(requests), np.intp)
        counts[list(special)] = [len(ways) for ways in special.values()]
        self.owner: Ints = np.repeat(np.arange(len(requests)), counts)
        self.share: Floats = np.ones(len(self.owner))
        lengths = (len(rows) for ways in special.values() for _, lists in ways for rows in lists)
        shape = len(steps), len(self.owner), max(lengths, default=1)
        self.routes: Rows = np.full(shape, NO_ROW, np.int32)
        self.routes[:, :, 0] = (self.source * size + self.target)[self.owner]
        firsts = np.cumsum(counts) - counts
        for at, ways in special.items():
            for flow, (share, lists) in enumerate(ways, firsts.item(at)):
                self.share[flow] = share
                for step, rows in enumerate(lists):
                    self.routes[step, flow, : len(rows)] = rows

    def _histories(
        self, at: int, request: FlowRequest, earlier: Sequence[Route]
    ) -> list[tuple[float, list[list[int]]]]:
        """The share of each of a request's flows, and its rows in each step."""
        free = request if request.can_divert else replace(request, max_delay_ms=None)
        kept = [self._steps[0].kept(request, route) for route in earlier if request.can_divert]
        ways = [(route.share, rows) for route, rows in zip(earlier, kept, strict=False) if rows]
        if len(ways) < len(kept):
            self._displaced.append(at)
        total, histories = sum(share for share, _ in ways), []
        for share, first in ways or [(1.0, [])]:
            segments, lists = self._steps[0].table.segments(first), []
            for step, one in enumerate(self._steps):
                rows = one.rows(request, segments) if request.can_divert else None
                if not rows or one.objection(request, rows):
                    rows = one.shortest(free)
                self.routed[step, at] &= bool(rows)
                if not rows or (free is not request and one.objection(request, rows)):
                    self.carried[step, at] = False
                segments = one.table.segments(rows) if rows else segments
                lists.append(self._whole.rows(self.source.item(at), segments))
            direct = [self.source.item(at) * self._whole.paths.size + self.target.item(at)]
            histories.append((share / (total or 1.0), [rows or direct for rows in lists]))
        return histories


def renumbered(rows: list[int], old: SegmentTable, new: SegmentTable) -> list[int]:
    """The same segments in the table of a network with the same nodes and other links."""
    index, ids = new.paths.network.link_index, old.paths.link_ids
    return [row if row < old.pairs else new.pairs + index[ids[row - old.pairs]] for row in rows]


def _is_direct(routes: Sequence[Route], lists: ListView) -> bool:
    """Whether these are one node segment, and on a single path the one that it takes now."""
    if len(routes) != 1:
        return not routes
    (route,), index = routes, lists.view.network.node_index
    if len(route.segments) != 1 or route.segments[0].node is None:
        return False
    if lists.table.ecmp or not route.path:
        return True
    links = lists.view.paths.between(index[route.path[0]], index[route.path[-1]])
    return route.links == tuple([lists.view.paths.link_ids[link] for link in links])

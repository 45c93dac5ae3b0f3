"""The load of segment lists after a failure, once shortest paths have reconverged.

The lists stay as they are. A dead adjacency segment becomes a node segment to its far end, and a
dead waypoint is skipped. A flow that can no longer arrive sends nothing.
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sidestep.model import Flow
from sidestep.segments.failures import Failure, working
from sidestep.segments.forwarding import Forwarding
from sidestep.segments.shortest_paths import NO_LINK, Floats, Ints, Mask
from sidestep.segments.table import SegmentTable


class Aftermath(NamedTuple):
    """The Mb/s on each link, and for each flow whether it is cut off."""

    load: Floats
    down: Mask


class Reconvergence:
    """Flows on their segment lists, to be judged under one failure after another.

    The way back of a symmetric flow mirrors its way there.
    """

    def __init__(self, table: SegmentTable, flows: Iterable[Flow]) -> None:
        self._table = table
        paths, flows = table.paths, list(flows)
        index = paths.network.node_index
        ways = [(at, flow, route) for at, flow in enumerate(flows) for route in flow.routes]
        lists = [table.rows(index[flow.request.source], way.segments) for _, flow, way in ways]
        # From here on, each array has an entry for each segment of each route.
        self._route = np.repeat(np.arange(len(ways)), [len(rows) for rows in lists])
        self._flow = np.array([at for at, _, _ in ways], np.intp)[self._route]
        self._row = np.fromiter(chain.from_iterable(lists), np.intp)
        self._mbps = np.array([x.reserved_mbps * way.share for _, x, way in ways])[self._route]
        self._both = np.array([flow.request.symmetric for flow in flows], bool)[self._flow]
        self._count = len(flows)
        self._link = np.where(self._row >= table.pairs, self._row - table.pairs, NO_LINK)
        self._start, self._stop = np.divmod(self._row, paths.size)
        adjacent = np.flatnonzero(self._link != NO_LINK)
        self._start[adjacent] = paths.tail[self._link[adjacent]]
        self._stop[adjacent] = paths.head[self._link[adjacent]]

    def crossing(self, failure: Failure) -> Mask:
        """For each flow, whether any of its traffic crossed the failure."""
        crossed = self._table.crossing(~working(self._table.paths, failure))[self._row]
        return np.bincount(self._flow[crossed], minlength=self._count) > 0

    def after(self, failure: Failure) -> Aftermath:
        """Where the flows go once shortest paths have reconverged round the failure."""
        paths = self._table.paths
        left = working(paths, failure)
        weight = np.where(left, paths.weight, np.inf)
        start, alive, lost = self._skipping(failure)
        adjacent = np.append(left, False)[self._link]
        routed = alive & ~adjacent
        wanted = np.bincount(self._stop[routed], minlength=paths.size) > 0
        column = (np.cumsum(wanted) - 1)[self._stop]
        distance = dijkstra(paths.graph(weight).T, indices=np.flatnonzero(wanted)).T
        lost[routed] |= np.isinf(distance[start[routed], column[routed]])
        down = np.bincount(self._flow[lost], minlength=self._count) > 0
        sent = np.where(down[self._flow], 0.0, self._mbps)
        forwarding = Forwarding(paths, weight, distance, self._table.ecmp)
        rows = start[routed] * distance.shape[1] + column[routed]

        def load_of(mbps: Floats) -> Floats:
            load = forwarding.load(np.bincount(rows, mbps[routed], distance.size).astype(float))
            return load + np.bincount(self._link[adjacent], mbps[adjacent], len(load))

        load = load_of(sent)
        if self._both.any():
            load += np.append(load_of(sent * self._both), 0.0)[paths.opposite]
        return Aftermath(load, down)

    def _skipping(self, failure: Failure) -> tuple[Ints, Mask, Mask]:
        """Where each segment now starts, whether it still counts, and whether its flow has lost
        an end."""
        dead = np.zeros(self._table.paths.size, dtype=bool)
        dead[list(failure.nodes)] = True
        first = np.diff(self._route, prepend=-1) != 0
        last = np.diff(self._route, append=-1) != 0
        lost = (first & dead[self._start]) | (last & dead[self._stop])
        sound = first | ~dead[self._start]
        latest = np.maximum.accumulate(np.where(sound, np.arange(len(sound)), 0))
        return self._start[latest], ~dead[self._stop], lost

"""The optimiser's input: requests and their present routes, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sidestep.algorithms.balance.compiled.arrays import NO_ROW, Constraints, Demands, Rows
from sidestep.algorithms.view import SLACK, NetworkView, segment_limit
from sidestep.model import FlowRequest, Route
from sidestep.segments.encoding import route_along
from sidestep.segments.hybrid import passable_links
from sidestep.segments.search import without_loops
from sidestep.segments.shortest_paths import Floats, Ints, Mask
from sidestep.segments.table import SegmentTable


@dataclass(frozen=True, slots=True)
class Kind:
    """Flows that may use the same links in the same way, so one search prices them all."""

    flows: Ints
    targets: Ints
    open_links: Mask
    symmetric: bool


class Problem:
    """Flows that may move, on top of a load that may not.

    `homes` has each flow's present segment list as rows of `table`; it must meet the flow's
    constraints. `rates` is what each flow weighs, above zero, and `fixed` is Mb/s by link.
    """

    def __init__(
        self,
        view: NetworkView,
        table: SegmentTable,
        requests: Sequence[FlowRequest],
        rates: Sequence[float],
        homes: Sequence[Sequence[int]],
        fixed: Floats,
        adjacency: bool = True,
    ) -> None:
        paths, index = view.paths, view.network.node_index
        self.table = table
        self.fixed = fixed
        self.adjacency = adjacency
        self._by_link = table.shares.T
        limit = np.array([segment_limit(request) for request in requests], dtype=np.intp)
        limit = np.minimum(limit, paths.size - 1)
        target = np.array([index[request.destination] for request in requests], dtype=np.intp)
        kind, self.kinds = _kinds(view, requests, target)
        max_delay = np.array([request.max_delay_ms or np.inf for request in requests]) * SLACK
        bounded = np.isfinite(max_delay).any()
        self.demands = Demands(
            source=np.array([index[request.source] for request in requests], dtype=np.intp),
            target=target,
            rate=np.array(rates, dtype=float),
            limit=limit,
            symmetric=np.array([request.symmetric for request in requests], dtype=bool),
            home=_padded(homes, int(limit.max())),
        )
        self.constraints = Constraints(
            kind=kind,
            open_links=np.array([kind.open_links for kind in self.kinds]),
            max_delay=max_delay,
            row_delay=table.longest(view.delay_ms) if bounded else np.zeros(0),
            labelled=paths.labelled if view.network.hybrid else np.zeros(0, bool),
            next_link=paths.next_link,
        )

    def utilization(self, routes: Rows) -> Floats:
        """The links' utilisation if the flows take these routes."""
        flows, columns = np.nonzero(routes != NO_ROW)
        count = self.table.shares.shape[0]
        rows = routes[flows, columns] + count * self.demands.symmetric[flows]
        by_row = np.bincount(rows, self.demands.rate[flows], 2 * count)
        return self.utilization_of(*by_row.reshape(2, count))

    def utilization_of(self, one_way: Floats, both_ways: Floats) -> Floats:
        """The links' utilisation if the flows put these Mb/s on each segment."""
        paths = self.table.paths
        load = self.fixed + self._by_link @ (one_way + both_ways)
        if both_ways.any():
            np.add.at(load, paths.opposite, self._by_link @ both_ways)
        utilization: Floats = load / paths.capacity
        return utilization


def route_of(table: SegmentTable, rows: Sequence[int]) -> Route:
    """The single path that these segments take."""
    links = table.links(rows)
    return route_along(table.paths, without_loops(table.paths, links) if len(rows) > 1 else links)


def rows_of(routes: Rows) -> list[list[int]]:
    lengths = (routes != NO_ROW).sum(axis=1).tolist()
    return [route[:length] for route, length in zip(routes.tolist(), lengths, strict=True)]


def _padded(lists: Sequence[Sequence[int]], least_width: int) -> Rows:
    lengths = np.array([len(rows) for rows in lists])
    routes = np.full((len(lists), max(least_width, lengths.max())), NO_ROW, dtype=np.int32)
    routes[np.arange(routes.shape[1]) < lengths[:, None]] = [row for rows in lists for row in rows]
    return routes


def _kinds(
    view: NetworkView, requests: Sequence[FlowRequest], target: Ints
) -> tuple[Ints, list[Kind]]:
    hybrid = view.network.hybrid
    members: dict[object, list[int]] = {}
    for flow, request in enumerate(requests):
        ends = hybrid and (request.destination, request.symmetric and request.source)
        members.setdefault((request.exclude, request.symmetric, ends), []).append(flow)
    numbers, kinds = np.zeros(len(requests), dtype=np.intp), []
    for number, group in enumerate(members.values()):
        flows, request = np.array(group, dtype=np.intp), requests[group[0]]
        numbers[flows] = number
        passable = passable_links(view.paths, *view.ends(request), request.symmetric)
        open_links = view.permitted(request) & passable
        kinds.append(Kind(flows, np.unique(target[flows]), open_links, request.symmetric))
    return numbers, kinds

"""The optimiser's input: requests and their present routes in each step, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sidestep.algorithms.balance.cases import Cases
from sidestep.algorithms.balance.compiled.arrays import (
    NO_ROW,
    UNLIMITED,
    Constraints,
    Demands,
    Loads,
    Rows,
)
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import FlowRequest
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.segments.hybrid import passable_links
from sidestep.segments.shortest_paths import Floats, Ints, Mask


class Kind(NamedTuple):
    """A range of flows that may use the same links in the same way, so one search prices them."""

    start: int
    stop: int
    open_links: Mask
    symmetric: bool


@dataclass(frozen=True)
class Problem:
    """Flows that may move, on top of a utilisation that may not.

    A flow is a `share` of the request at the position `owner`. Flows are sorted by kind and target.
    """

    cases: Cases
    demands: Demands
    constraints: Constraints
    owner: Ints
    share: Floats
    routes: Rows
    """`[1 + step, flow]`: where the search starts, after each flow's home."""
    fixed: Floats
    """By cell."""
    budget: Ints
    """`[measure, step]`: the most that a step may differ from the one before."""
    adjacency: bool = True
    displaced: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    """The owners that count as moved in the first step, whatever their routes."""

    @cached_property
    def kinds(self) -> list[Kind]:
        """The flows in ranges, by the links that they may use."""
        kind, open_links = self.constraints.kind, self.constraints.open_links
        edges = [*np.flatnonzero(np.diff(kind, prepend=-1)).tolist(), len(kind)]
        return [
            Kind(start, stop, open_links[kind[start]], bool(self.demands.symmetric[start]))
            for start, stop in pairwise(edges)
        ]

    def of_flows(self, flows: Ints, parts: Floats | None = None) -> "Problem":
        """These flows alone, in ascending order, or these `parts` of them. A flow may repeat."""
        parts = np.ones(len(flows)) if parts is None else parts
        demands = Demands._make(column.take(flows, -1) for column in self.demands)
        kind, max_delay = self.constraints.kind[flows], self.constraints.max_delay[flows]
        return replace(
            self,
            demands=demands._replace(rate=demands.rate * parts),
            constraints=self.constraints._replace(kind=kind, max_delay=max_delay),
            owner=self.owner[flows],
            share=self.share[flows] * parts,
            routes=self.routes.take(flows, 1),
        )

    def holding(self, held: Mask) -> "Problem":
        """The same, but the `held` flows have become part of the fixed utilisation."""
        if not held.any():
            return self
        staying = self.of_flows(np.flatnonzero(held))
        moving = self.of_flows(np.flatnonzero(~held))
        return replace(moving, fixed=staying.utilization(staying.routes))

    def utilization(self, routes: Rows) -> Floats:
        """By cell, if the flows take these routes."""
        cases, demands = self.cases, self.demands
        if cases.case_of_node.size:  # What a segment carries then depends on the rest of its list.
            from sidestep.algorithms.balance.compiled.loads import add_flows

            loads = self.loads(self.fixed.copy())
            add_flows(cases.shares(), cases.detours, loads, demands, routes[1:])
            return loads.utilization.ravel()
        count, steps = cases.whole.row_count, []
        for step, rates in enumerate(demands.rate):
            flows, columns = np.nonzero(routes[1 + step] != NO_ROW)
            rows = routes[1 + step][flows, columns] + count * demands.symmetric[flows]
            by_row = np.bincount(rows, rates[flows], 2 * count).astype(float)
            steps.append(self.utilization_of(step, *by_row.reshape(2, count)))
        utilization: Floats = self.fixed + np.ravel(steps)
        return utilization

    def utilization_of(self, step: int, one_way: Floats, both_ways: Floats) -> Floats:
        """`[link, case]`: what these Mb/s on each segment add in a step."""
        paths = self.cases.paths
        load = self.cases.load(step, one_way + both_ways)
        if both_ways.any():
            back = np.flatnonzero(paths.opposite >= 0)
            load[paths.opposite[back]] += self.cases.load(step, both_ways)[back]
        return load / paths.capacity[:, None]

    def loads(self, utilization: Floats) -> Loads:
        """The cells for the compiled loops, which will change `utilization` itself."""
        paths, cells = self.cases.paths, utilization.reshape(-1, self.cases.count)
        return Loads(
            capacity=paths.capacity,
            opposite=paths.opposite,
            utilization=cells,
            reference=np.zeros_like(cells),
            heat=np.zeros_like(cells),
            ceiling=np.full_like(cells, np.inf),
            change=np.full(len(cells), np.inf),
            extra=np.zeros_like(cells),
            touched=np.zeros(1 + len(cells), np.intp),
        )


def problem_of(
    view: NetworkView,
    cases: Cases,
    requests: Sequence[FlowRequest],
    rates: Floats,
    routes: Rows,
    owner: Ints | None = None,
    share: Floats | None = None,
) -> Problem:
    """A problem with no fixed utilisation, and no limit on changes.

    `rates[step, request]` is what each request weighs. `routes[step, flow]` has rows that meet its
    constraints. A flow is a whole request, or else the `share` of its `owner`.
    """
    paths, index = view.paths, view.network.node_index
    owner = np.arange(len(requests)) if owner is None else owner
    share = np.ones(len(owner)) if share is None else share
    source = np.array([index[request.source] for request in requests], np.intp)
    target = np.array([index[request.destination] for request in requests], np.intp)
    limit = np.array([x.max_segments or DEFAULT_MAX_SEGMENTS for x in requests], np.intp)
    limit = np.minimum(limit, paths.size - 1)
    symmetric = np.fromiter(map(attrgetter("symmetric"), requests), bool, len(requests))
    max_delay = np.array([request.max_delay_ms or np.inf for request in requests]) * SLACK
    kind, open_links = _kinds(view, requests)
    order = np.lexsort((owner, target[owner], kind[owner]))
    owner, share = owner[order], share[order]
    wide = np.full(
        (1 + cases.steps, len(owner), max(limit.max(), routes.shape[2])), NO_ROW, np.int32
    )
    wide[1:, :, : routes.shape[2]] = routes[:, order]
    wide[0] = wide[1]
    rate = rates.take(owner, 1) * share
    return Problem(
        cases,
        Demands(source[owner], target[owner], rate, limit[owner], symmetric[owner]),
        Constraints(
            kind=kind[owner],
            open_links=open_links,
            max_delay=max_delay[owner],
            row_delay=_row_delays(view, cases)
            if np.isfinite(max_delay).any()
            else np.zeros((0, 0)),
            labelled=paths.labelled if view.network.hybrid else np.zeros(0, bool),
            next_link=paths.next_link,
            loop_free=cases.keeps_lists and not cases.whole.ecmp,
        ),
        owner,
        share,
        wide,
        fixed=np.zeros(cases.steps * cases.links * cases.count),
        budget=np.full((2, cases.steps), UNLIMITED),
    )


def rows_of(routes: Rows) -> list[list[int]]:
    """Each route's rows, without the padding."""
    lengths = (routes != NO_ROW).sum(axis=1).tolist()
    return [route[:length] for route, length in zip(routes.tolist(), lengths, strict=True)]


def padded(lists: Sequence[Sequence[int]], least_width: int = 1) -> Rows:
    """Lists of rows as one array, filled up with `NO_ROW`."""
    lengths = np.array([len(rows) for rows in lists], np.intp)
    routes = np.full((len(lists), lengths.max(initial=least_width)), NO_ROW, dtype=np.int32)
    routes[np.arange(routes.shape[1]) < lengths[:, None]] = [row for rows in lists for row in rows]
    return routes


def _kinds(view: NetworkView, requests: Sequence[FlowRequest]) -> tuple[Ints, Mask]:
    """Each request's kind, and each kind's open links."""
    terms = attrgetter("exclude", "require_tags", "avoid_tags", "symmetric")
    keys: list[object] = list(map(terms, requests))
    if view.network.hybrid:
        keys = [(terms(x), x.destination, x.symmetric and x.source) for x in requests]
    examples = dict(zip(keys, requests, strict=True))
    numbers = {key: number for number, key in enumerate(examples)}
    open_links = [
        view.permitted(x) & passable_links(view.paths, *view.ends(x), x.symmetric)
        for x in examples.values()
    ]
    return np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys)), np.array(open_links)


def _row_delays(view: NetworkView, cases: Cases) -> Floats:
    """`[topology, row]`: the delay of each segment's slowest path."""
    return np.array(
        [
            np.append(table.longest(view.delay_ms[positions])[: table.pairs], view.delay_ms)
            for table, positions in zip(cases.tables, cases.positions, strict=True)
        ]
    )

"""Failures and other demand, tried on flows whose segment lists stay as a plan gives them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sidestep.engine.what_if import Loss, Scenario, prediction, require_known
from sidestep.model import Flow, Route, Segment
from sidestep.model.documents import Document
from sidestep.segments.failures import Failure, failure_of, single_failures, working
from sidestep.segments.reconvergence import Reconvergence
from sidestep.segments.shortest_paths import ShortestPaths
from sidestep.segments.table import SegmentTable


class FixedPlan:
    """A scenario, played out on the `present` and the `added` flows, which have their routes.

    It answers as `WhatIf` does, but no controller steps in: only shortest paths reconverge.
    """

    def __init__(
        self,
        table: SegmentTable,
        present: Sequence[Flow],
        added: Sequence[Flow],
        scenario: Scenario,
    ) -> None:
        paths = self._paths = table.paths
        require_known(scenario.fail, paths.network)
        self._table, self._first_added = table, len(present)
        intact = Reconvergence(table, present).after(Failure("", ()))
        self._peak_before = float((intact.load / paths.capacity).max(initial=0.0))
        if scenario.scale != 1:
            present = [
                replace(
                    x, request=replace(x.request, rate_mbps=scenario.scale * x.request.rate_mbps)
                )
                for x in present
            ]
        self._flows = [*present, *added]
        self._lists = Reconvergence(table, self._flows)
        self._failure = failure_of(paths, scenario.fail, scenario.fail)
        self._aftermath = self._lists.after(self._failure)
        self._crossing = self._lists.crossing(self._failure)

    def cables(self) -> list[str]:
        """One link of each cable that still works, and each risk that would take any."""
        left = working(self._paths, self._failure)
        failures = [*single_failures(self._paths, "links"), *single_failures(self._paths, "risks")]
        return list(dict.fromkeys(x.name for x in failures if left[list(x.links)].any()))

    def failure_of(self, link_id: str) -> Loss:
        """What losing this cable or risk as well would do."""
        paths = self._paths
        cable = failure_of(paths, (), [link_id])
        both = Failure(link_id, (*self._failure.links, *cable.links), self._failure.nodes)
        load, down = self._lists.after(both)
        moved = self._lists.crossing(cable) & ~down
        peak = float((load / paths.capacity).max(initial=0.0))
        return Loss(link_id, peak, int(moved.sum()), int((down & ~self._aftermath.down).sum()))

    def document(self, losses: Iterable[Loss] = ()) -> Document:
        """The answer to the scenario, as `prediction` lays it out."""
        paths, (load, down) = self._paths, self._aftermath
        left = working(paths, self._failure)
        loads = {
            x: mbps for x, mbps, up in zip(paths.link_ids, load.tolist(), left, strict=True) if up
        }
        links = tuple(link for link in paths.network.links if link.id in loads)
        after = SegmentTable(ShortestPaths(replace(paths.network, links=links)), self._table.ecmp)
        flows = [
            Flow(flow.request, "down", reason="the failure cuts its segment list off")
            if down[at]
            else replace(flow, routes=tuple(self._followed(flow, x, after) for x in flow.routes))
            for at, flow in enumerate(self._flows)
            if down[at] or self._crossing[at] or at >= self._first_added
        ]
        return prediction(paths.network, self._peak_before, loads, flows, losses)

    def _followed(self, flow: Flow, route: Route, after: SegmentTable) -> Route:
        """What is left of a list, with the path that it now takes if it has just one."""
        network, paths = self._paths.network, after.paths
        dead = {paths.node_names[node] for node in self._failure.nodes}
        segments = []
        for segment in route.segments:
            if segment.link and segment.link not in paths.network.link_index:
                segment = Segment(node=network.link(segment.link).destination)
            if segment.node not in dead:
                segments.append(segment)
        if after.ecmp:
            return Route((), (), tuple(segments), route.share)
        links = after.links(after.rows(network.node_index[flow.request.source], segments))
        nodes = flow.request.source, *(paths.node_names[paths.heads[link]] for link in links)
        return Route(nodes, tuple(paths.link_ids[x] for x in links), tuple(segments), route.share)

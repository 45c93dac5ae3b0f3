"""`symmetric`: the split that minimises the peak, with both directions on the same paths.

A route's share is the paper's selection probability p_n, and `detour_penalty` is its r times the
largest link's capacity.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np

from sidestep.algorithms.added_load import loaded_links
from sidestep.algorithms.base import About, Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.symmetric.balancing import balance_traffic
from sidestep.algorithms.symmetric.demands import Demand, gather, mirror, routing_terms
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.hybrid import can_split
from sidestep.segments.shortest_paths import NO_LINK, Path

DETOUR_PENALTY = 0.01
"""The paper's r = 0.001 per Gb/s, on its links of 10 Gb/s."""

_ROUNDS_PER_PLAN = 500
_ROUNDS_PER_REQUEST = 12

Split = dict[Path, float]


class Symmetric(Algorithm):
    """Splits each flow for the lowest peak, with both directions on the same paths."""

    detour_penalty: Annotated[
        float,
        About("the peak worth one more hop for a full link's traffic (r)", least=1e-5, most=10),
    ] = DETOUR_PENALTY

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        """(P) for this request alone: the flows already there keep their routes."""
        for ideal in self._splits(request, view):
            split = _steerable(ideal, view, request.symmetric)
            if split and _fits(request, split, view):
                return [view.along(path, share) for path, share in split.items()]
        return view.cheapest(request, view.paths.weight) if view.network.hybrid else None

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan:
        started = time.monotonic()
        demands = gather(requests, replace(view, admission=False))
        seconds = (options.time_limit or math.inf) - (time.monotonic() - started)
        balanced = balance_traffic(
            view, list(demands), self.detour_penalty, seconds=seconds, rounds=_ROUNDS_PER_PLAN
        )
        answers: list[Answer] = [None] * len(requests)
        for (demand, numbers), ideal in zip(demands.items(), balanced.probabilities, strict=True):
            split = _steerable(ideal, view, demand.mirrored or demand.request.symmetric)
            for number in numbers:
                forward = requests[number].source == demand.request.source
                answers[number] = [
                    view.along(path if forward else mirror(view.paths, path), share)
                    for path, share in split.items()
                ]
        return Plan(answers)

    def _splits(self, request: FlowRequest, view: NetworkView) -> Iterator[Split]:
        """The ways to carry a request, in order of preference."""
        rate, terms = request.rate_mbps, routing_terms(request)
        if request.symmetric:
            yield self._split(Demand(terms, rate, rate), view)
            return
        yield self._mirror_of_partner(request, view)
        yield self._split(Demand(terms, rate, 0.0, mirrored=True), view)  # A partner may follow.
        yield self._split(Demand(terms, rate, 0.0), view)

    def _split(self, demand: Demand, view: NetworkView) -> Split:
        balanced = balance_traffic(view, [demand], self.detour_penalty, rounds=_ROUNDS_PER_REQUEST)
        return balanced.probabilities[0]

    def _mirror_of_partner(self, request: FlowRequest, view: NetworkView) -> Split:
        """The n-th one-way flow from B to A retraces the n-th from A to B, if it may."""
        ends = {request.source, request.destination}
        peers = [
            flow
            for flow in view.flows.values()
            if {flow.request.source, flow.request.destination} == ends
            if flow.routes and flow.id != request.id
            if flow.request.algorithm == self.name and not flow.request.symmetric
        ]
        partners = [flow for flow in peers if flow.request.source == request.destination]
        earlier = len(peers) - len(partners)
        if earlier >= len(partners):
            return {}
        split = {
            mirror(view.paths, tuple(view.positions(route))): route.share
            for route in partners[earlier].routes
        }
        for path in split:
            if NO_LINK in path or view.objection(request, view.along(path)):
                return {}
        return split


def _steerable(split: Split, view: NetworkView, both_ways: bool) -> Split:
    """The paper has no IP-only nodes. Among them, keep the largest shares that can go together."""
    kept: list[Path] = []
    for path in sorted(split, key=split.__getitem__, reverse=True):
        if can_split(view.paths, [*kept, path], both_ways):
            kept.append(path)
    if len(kept) == len(split):
        return split
    total = sum(split[path] for path in kept)
    return {path: split[path] / total for path in kept}


def _fits(request: FlowRequest, split: Split, view: NetworkView) -> bool:
    added = np.zeros_like(view.load)
    for path, share in split.items():
        added[list(loaded_links(view.paths, request, path))] += share * request.rate_mbps
    overloaded = (added > 0) & (view.load + added > view.capacity * SLACK)
    return not (view.admission and overloaded.any())

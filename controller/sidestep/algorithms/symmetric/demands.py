"""The paper's demands: traffic between two nodes whose two directions share every path."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.view import NetworkView, segment_limit
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import NO_LINK, Floats, Path, ShortestPaths

_SPARE_CANDIDATES = 4


@dataclass(frozen=True, slots=True)
class Demand:
    """One k of the set K1/2, with its reverse. Equation 5 holds because they are one variable.

    `request` gives the ends and the constraints. If `mirrored`, the way back is a request of its
    own, and has to meet the constraints too.
    """

    request: FlowRequest
    forward_mbps: float
    backward_mbps: float
    mirrored: bool = False

    @property
    def volume(self) -> float:
        return self.forward_mbps + self.backward_mbps

    @property
    def backward_share(self) -> float:
        return self.backward_mbps / self.volume if self.volume else 0.0

    def cheapest(self, view: NetworkView, cost: Floats) -> Path | None:
        """The allowed path on which a unit of the demand's volume pays the least `cost`.

        For a mirrored demand it may be only the best of a few candidates.
        """
        paths = view.paths
        blend = (1 - self.backward_share) * cost + self.backward_share * cost[paths.opposite]
        if self.mirrored:
            blend = np.where(paths.opposite == NO_LINK, np.inf, blend)
        there = _cheapest(view, self.request, blend)
        if there is None or not self.mirrored or self._allows(view, there):
            return there
        # Ties between shortest paths break differently in each direction, and so do segment lists.
        allowed = (path for path in self._alternatives(view, blend) if self._allows(view, path))
        return min(allowed, key=lambda path: blend[list(path)].sum(), default=None)

    def _alternatives(self, view: NetworkView, blend: Floats) -> Iterator[Path]:
        paths, request = view.paths, self.request
        blend_back = np.where(paths.opposite == NO_LINK, np.inf, blend[paths.opposite])
        if back := _cheapest(view, turned(request), blend_back):
            yield mirror(paths, back)
        shorter = replace(request, max_segments=max(segment_limit(request) - 1, 1))
        if there := _cheapest(view, shorter, blend):
            yield there
        for route in view.candidates(replace(request, symmetric=True), _SPARE_CANDIDATES):
            yield tuple(view.positions(route))

    def _allows(self, view: NetworkView, path: Path) -> bool:
        return not (
            view.objection(self.request, view.along(path))
            or view.objection(turned(self.request), view.along(mirror(view.paths, path)))
        )


def gather(requests: Sequence[FlowRequest], view: NetworkView) -> dict[Demand, list[int]]:
    """The demands of a matrix, each with the numbers of its requests.

    Requests that differ only in rate are added up. One-way requests between the same two nodes are
    tied together, unless no path meets their constraints in both directions.
    """
    alike: dict[FlowRequest, list[int]] = defaultdict(list)
    for number, request in enumerate(requests):
        alike[routing_terms(request)].append(number)
    mbps = {terms: sum(requests[n].rate_mbps for n in numbers) for terms, numbers in alike.items()}
    demands = {}
    while alike:
        terms = next(iter(alike))
        numbers, back = alike.pop(terms), turned(terms)
        demand = Demand(terms, mbps[terms], mbps[terms] if terms.symmetric else 0.0)
        if back in alike and terms.can_divert and not terms.symmetric:
            tied = Demand(terms, mbps[terms], mbps[back], mirrored=True)
            if tied.cheapest(view, view.paths.weight):
                demand, numbers = tied, numbers + alike.pop(back)
        demands[demand] = numbers
    return demands


def routing_terms(request: FlowRequest) -> FlowRequest:
    """The request without what makes no difference to the paths it may take."""
    return FlowRequest(
        request.source,
        request.destination,
        0.0,
        max_segments=request.max_segments,
        max_delay_ms=request.max_delay_ms,
        exclude=tuple(sorted(request.exclude)),
        symmetric=request.symmetric,
        can_divert=request.can_divert,
        via=request.via,
        require_tags=request.require_tags,
        avoid_tags=request.avoid_tags,
    )


def turned(request: FlowRequest) -> FlowRequest:
    """The same request in the other direction."""
    return replace(
        request, source=request.destination, destination=request.source, via=request.via[::-1]
    )


def mirror(paths: ShortestPaths, path: Path) -> Path:
    """The same cables in the other direction."""
    return tuple(paths.opposite[list(reversed(path))].tolist())


def _cheapest(view: NetworkView, request: FlowRequest, cost: Floats) -> Path | None:
    route = view.cheapest(request, cost) if request.can_divert else view.shortest(request)
    return tuple(view.positions(route)) if route and route.links else None

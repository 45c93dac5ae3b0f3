"""`rbps`: rate-based path selection, the symmetric paper's adaptive baseline ("trad 1")."""

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.symmetric.equal_hop import equal_hop_paths
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Path


class Rbps(Algorithm):
    """The least loaded of the paths with the fewest hops."""

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        after = utilization_with(request, view)

        def busiest_first(path: Path) -> list[float]:
            """Paths that share their bottleneck are told apart by their next busiest link."""
            return sorted([after.item(link) for link in path], reverse=True)

        best = min(equal_hop_paths(request, view), key=busiest_first, default=None)
        return view.along(best) if best else None

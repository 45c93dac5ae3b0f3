"""`srlb`: the hybrid paper's baseline, load balancing that sees only the SR domain.

The paper cites it (Lee and Sheu, 2016) without defining it, so this is our reading: among the
allowable paths, the least sum of criticality x used / residual bandwidth.
"""

from functools import lru_cache

import numpy as np

from sidestep.algorithms.added_load import loaded_links
from sidestep.algorithms.base import Algorithm, Answer
from sidestep.algorithms.hybrid.allowable import ExtraHops, MostPaths, allowable_paths
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats, ShortestPaths

_LEAST_RESIDUAL = 1e-3
"""Of capacity. A full link is very dear, and a plan can still rank overloaded ones."""


class Srlb(Algorithm):
    """Avoids critical and congested links of the SR domain, blind to the load outside it."""

    extra_hops: ExtraHops = 2
    paths: MostPaths = 200

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        seen = view.paths.labelled
        open_links = np.where(seen, view.usable(request), view.permitted(request))
        allowable = allowable_paths(view, request, open_links, self.extra_hops, self.paths)
        used = np.where(seen, view.load, 0.0)
        residual = np.maximum(view.capacity - used, _LEAST_RESIDUAL * view.capacity)
        weight = _criticality(view.paths) * (used + request.rate_mbps) / residual
        best = min(
            (path for path in allowable if open_links[list(path)].all()),
            key=lambda path: weight[list(loaded_links(view.paths, request, path))].sum(),
            default=None,
        )
        return view.along(best) if best else None


@lru_cache(maxsize=4)
def _criticality(paths: ShortestPaths) -> Floats:
    """For each link, 1 plus the number of node pairs that have a shortest path over it."""
    distance = paths.distance
    pairs = np.ones(len(paths.tail))
    for link, tail in enumerate(paths.tail):
        targets = paths.leads_toward(link)
        through = distance[:, [tail]] + distance[tail, targets]
        pairs[link] += (
            np.isfinite(through) & (through <= distance[:, targets] * (1 + 1e-12))
        ).sum()
    return pairs

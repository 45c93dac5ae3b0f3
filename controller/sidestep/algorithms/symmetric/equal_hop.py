"""The paths that the paper's baselines choose from: the shortest when every link costs 1."""

from itertools import groupby, islice

from sidestep.algorithms.hop_limited import hop_limited_paths
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Path

_MOST_PATHS = 500


def equal_hop_paths(request: FlowRequest, view: NetworkView) -> list[Path]:
    """Of the paths that meet the constraints, those with the fewest hops, with room or not."""
    shortest = view.shortest(request)
    if shortest is None:
        return []
    found = hop_limited_paths(view, request, view.permitted(request), len(shortest.links))
    for _, equals in groupby(found, key=len):
        paths = list(islice(equals, _MOST_PATHS))
        if view.network.hybrid:
            paths = [path for path in paths if not view.objection(request, view.along(path))]
        if paths:
            return paths
    return [tuple(view.positions(shortest))]

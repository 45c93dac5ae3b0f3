"""What a request would add to the links. A two-way one also loads the way back."""

import numpy as np

from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats, Path, ShortestPaths


def loaded_links(paths: ShortestPaths, request: FlowRequest, path: Path) -> Path:
    """The links on which a flow's rate counts if it takes `path`."""
    return (*path, *paths.opposite[list(path)].tolist()) if request.symmetric else path


def utilization_with(request: FlowRequest, view: NetworkView) -> Floats:
    """Each link's utilisation if the request crossed it; of the busier way if it runs both."""
    utilization = (view.load + request.rate_mbps) / view.capacity
    if request.symmetric:
        return np.maximum(utilization, utilization[view.paths.opposite])
    return utilization

"""A delay bound in simulation, where no probe tells `balance` of the queues."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sidestep.algorithms.base import Answer, Refusal
from sidestep.algorithms.queueing import mean_wait_ms
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route


def cheapest_in_time(
    request: FlowRequest, view: NetworkView, cheapest: Callable[[NetworkView], Route | None]
) -> Answer:
    """The `cheapest` route that meets the bound with its queues.

    If it can, the route still does so once the request's own rate has lengthened them.
    """
    for added in (request.rate_mbps, 0.0):
        wait = mean_wait_ms(view.load + added, view.capacity)
        delay = np.maximum(view.paths.delay + wait, view.delay_ms)
        if route := cheapest(replace(view, delay_ms=delay)):
            return route
    fastest = view.cheapest(request, delay)
    if fastest is None and view.paths.routed and cheapest(view):  # Only a spread has room.
        return Refusal(f"needs {request.max_delay_ms:g} ms at most, and queues make it take longer")
    if fastest is None:
        return None  # Queues are not the obstacle, and the engine will say what is.
    return Refusal(
        f"needs {request.max_delay_ms:g} ms at most; with its queues, the fastest path with room "
        f"takes {delay[view.positions(fastest)].sum():.4g} ({' '.join(fastest.path)})"
    )

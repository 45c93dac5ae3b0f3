"""The route of a single connection, which cannot be split."""

import random
from dataclasses import replace

from sidestep.engine.engine import Engine
from sidestep.model import Flow


def on_one_route(engine: Engine, flow: Flow) -> Flow:
    """The route that is the least busy for its share. Among equals, a draw by their shares."""
    if len(flow.routes) < 2:
        return flow
    view = engine.view()
    busy = [round(view.peak(route) / route.share, 1) for route in flow.routes]
    idlest = [route for route, x in zip(flow.routes, busy, strict=True) if x == min(busy)]
    (route,) = random.Random(flow.id).choices(idlest, [route.share for route in idlest])
    return replace(flow, routes=(replace(route, share=1.0),))

"""The demands of a series, followed from step to step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from operator import attrgetter

import numpy as np

from sidestep.engine.engine import Engine
from sidestep.experiments.earlier_plan import matches
from sidestep.experiments.requests import between_nodes, completed_requests, require_distinct_ids
from sidestep.formats.bulk import copies_with
from sidestep.formats.series import require_size
from sidestep.model import Flow, FlowRequest, InputError, Route

_CONSTRAINTS = attrgetter(
    "max_segments",
    "max_delay_ms",
    "exclude",
    "symmetric",
    "can_divert",
    "require_tags",
    "avoid_tags",
)


class Timeline:
    """Each demand that any step has, under one id. In a step that lacks it, its rate is zero.

    Demands are in the order of their first steps, so what comes later changes nothing before it.
    """

    def __init__(self, engine: Engine, steps: Sequence[Sequence[FlowRequest]]) -> None:
        require_size(len(steps), sum(map(len, steps)))
        known: list[FlowRequest] = []
        self._places: list[list[int]] = []
        self._own_ids: list[list[str]] = []
        self._known_by: list[int] = []
        given = [between_nodes(engine.network, step) for step in steps]
        for demands in given:
            require_distinct_ids(demands)
            fresh = count(len(known))
            found = matches(known, demands)
            known += [demand for demand, at in zip(demands, found, strict=True) if at is None]
            self._places.append([next(fresh) if at is None else at for at in found])
            self._own_ids.append([demand.id for demand in demands])
            self._known_by.append(len(known))
            require_size(len(steps), len(known) * len(steps))
        # An id may come back in a later step for other ends.
        firsts = {demand.id: at for at, demand in reversed(list(enumerate(known)))}
        ids = [demand.id * (firsts[demand.id] == at) for at, demand in enumerate(known)]
        self.requests = completed_requests(engine, copies_with(known, id=ids))
        self.rates = np.zeros((len(steps), len(known)))
        """`[step, demand]`."""
        self._given = []
        for rates, places, demands in zip(self.rates, self._places, given, strict=True):
            rates[places] = [demand.rate_mbps for demand in demands]
            ids = [self.requests[at].id for at in places]
            self._given.append(completed_requests(engine, copies_with(demands, id=ids)))

    def at(self, step: int) -> list[FlowRequest]:
        """Every demand, as it is in a step."""
        requests = copies_with(self.requests, rate_mbps=[0.0] * len(self.requests))
        for place, request in zip(self._places[step], self._given[step], strict=True):
            requests[place] = request
        return requests

    def seen_until(self, step: int) -> list[FlowRequest]:
        """`at`, without the demands that first appear later."""
        return self.at(step)[: self._known_by[step]]

    def shown(
        self, step: int, flows: Sequence[Flow], before: Mapping[str, Sequence[Route]]
    ) -> tuple[Flow, ...]:
        """The flows that a step's result lists, given one for every demand of the series.

        The step's own come first, in their order and with their ids. Those that it lacks follow if
        they are steered or have just been, since routers hold them.
        """
        own = [
            replace(flows[at], request=replace(flows[at].request, id=name))
            if name and name != flows[at].id
            else flows[at]
            for at, name in zip(self._places[step], self._own_ids[step], strict=True)
        ]
        lacking = [flows[at] for at in sorted(set(range(len(flows))) - set(self._places[step]))]
        held = [x for x in lacking if x.routes and _steered([*x.routes, *before.get(x.id, ())])]
        return *own, *held

    def require_constant_constraints(self) -> None:
        for step, (places, requests) in enumerate(zip(self._places, self._given, strict=True)):
            for at, request in zip(places, requests, strict=True):
                if _CONSTRAINTS(request) != _CONSTRAINTS(self.requests[at]):
                    raise InputError(
                        f"the demand from {request.source} to {request.destination} has other "
                        f"constraints in step {step}; a limit on changes needs the same ones"
                    )


def _steered(routes: Sequence[Route]) -> bool:
    return any(route.segments[1:] or any(x.link for x in route.segments) for route in routes)

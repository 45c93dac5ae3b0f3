"""Offers demands to a running controller at their own times."""

import heapq
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle, groupby
from math import inf

from sidestep.api.client import Client
from sidestep.api.connection import ApiError
from sidestep.api.resources import Flow
from sidestep.model import FlowRequest

_CLOCK_DIGITS = 6
_FIRST_SPARE_PORT = 5201


def replay(client: Client, demands: Iterable[FlowRequest]) -> Iterator[tuple[FlowRequest, Flow]]:
    """Yields each demand with its outcome, and ends once the last with a `holding` has left.

    The first arrives at once, and `arrival` counts from there. As in a simulation, a flow leaves
    ahead of any that arrives at the same moment. The controller knows each `holding` too, so an
    interrupted replay leaves nothing behind for longer than it would have.
    """
    ordered = sorted(demands, key=lambda demand: demand.arrival)
    first, began = ordered[0].arrival if ordered else 0.0, time.monotonic()
    departures: list[tuple[float, str]] = []

    def sleep_until(moment: float) -> None:
        time.sleep(max(began + moment - time.monotonic(), 0.0))

    def release_until(moment: float) -> None:
        while departures and departures[0][0] <= moment:
            leaves, flow_id = heapq.heappop(departures)
            sleep_until(leaves)
            _remove(client, flow_id)

    for moment, group in groupby(ordered, lambda x: round(x.arrival - first, _CLOCK_DIGITS)):
        release_until(moment)
        sleep_until(moment)
        together = [replace(demand, arrival=moment) for demand in group]
        for demand, flow in zip(together, client.add_flows(together), strict=True):
            if flow.status != "rejected" and demand.holding is not None:
                heapq.heappush(departures, (round(moment + demand.holding, _CLOCK_DIGITS), flow.id))
            yield demand, flow
    release_until(inf)


def told_apart(demands: Sequence[FlowRequest]) -> list[FlowRequest]:
    """The demands, with a port for each that would claim the same packets as one that is there.

    A simulation admits both, and a switch could obey only one.
    """
    given = {demand.destination_port for demand in demands}
    spare = cycle(port for port in range(_FIRST_SPARE_PORT, 65536) if port not in given)
    taken_until: dict[object, float] = {}
    apart = []
    for demand in sorted(demands, key=lambda demand: demand.arrival):
        ends = [(demand.source, demand.source_port), (demand.destination, demand.destination_port)]
        claims = [(*way, demand.protocol) for way in [ends, ends[::-1]][: 1 + demand.symmetric]]
        clashes = any(demand.arrival < taken_until.get(claim, -inf) for claim in claims)
        if clashes and not demand.destination_port and demand.protocol != "icmp":
            demand = replace(demand, destination_port=next(spare))
        else:
            leaves = inf if demand.holding is None else demand.arrival + demand.holding
            taken_until |= dict.fromkeys(claims, leaves)
        apart.append(demand)
    return apart


def _remove(client: Client, flow_id: str) -> None:
    try:
        client.remove_flow(flow_id)
    except ApiError as error:
        if error.status != 404:  # The controller's own timer was quicker.
            raise

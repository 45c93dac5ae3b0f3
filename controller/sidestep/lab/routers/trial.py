"""Runs demands as traffic in a lab of routers, and measures what the network made of them."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from sidestep.api.resources import Flow
from sidestep.lab.measurement import Measurement, doubts, queue_drops, withdraw
from sidestep.lab.routers.lab import RouterLab
from sidestep.model import FlowRequest, SidestepError

_RAMP_SECONDS = 0.5
_IDLE_SHARE = 0.02  # The IGP never falls silent.
_PATIENCE_SECONDS = 60


def measure(lab: RouterLab, demands: Sequence[FlowRequest], seconds: int) -> Measurement:
    """Send the demands all at once, the nth to the nth prefix of its destination's host."""
    dropped_before = _queue_drops(lab)
    sent = [replace(x, destination=_prefix(lab, x, n)) for n, x in enumerate(demands, 1)]
    with lab.send(sent) as traffic:
        time.sleep(_RAMP_SECONDS)
        before = lab.counters()
        time.sleep(seconds - _RAMP_SECONDS)
        rates = lab.counters().mbps_since(before)
    return Measurement(
        traffic.transfers,
        {link.id: rates[link.id] / link.capacity_mbps for link in lab.network.links},
        list(doubts(demands, traffic.transfers, _queue_drops(lab) - dropped_before)),
    )


@contextmanager
def requested(lab: RouterLab, demands: Sequence[FlowRequest]) -> Iterator[list[Flow]]:
    """Request a policy of colour n for the nth demand, and route its prefix into that policy.

    Yields the flows once they are active or rejected, and withdraws them after the block.
    """
    client = lab.client

    def is_quiet() -> bool:
        links = client.utilization().links
        return all(x.measured_mbps < _IDLE_SHARE * x.capacity_mbps for x in links)

    # Earlier traffic stays in the controller's matrix for a moment, and would mislead it.
    _wait(is_quiet, "other traffic is running in the lab")
    policies = [
        replace(demand, protocol=None, destination_port=None, color=number)
        for number, demand in enumerate(demands, 1)
    ]
    flows = client.add_flows(policies)
    colors: dict[str, dict[str, int]] = defaultdict(dict)
    for number, demand in enumerate(demands, 1):
        colors[demand.source][_prefix(lab, demand, number)] = number
    for router, by_prefix in colors.items():
        lab.steer(router, by_prefix)
    _wait(lambda: not client.flows(status="pending"), "the routers leave policies inactive")
    yield [x if x.status == "rejected" else client.flow(x.id) for x in flows]
    withdraw(client, flows)


def _prefix(lab: RouterLab, demand: FlowRequest, number: int) -> str:
    return lab.router(demand.destination).prefix(number)


def _queue_drops(lab: RouterLab) -> int:
    return sum(queue_drops(partial(lab.run, on=name)) for name in lab.routers)


def _wait(condition: Callable[[], bool], complaint: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise SidestepError(complaint)
        time.sleep(0.2)

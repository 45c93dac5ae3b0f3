"""Runs demands as iperf traffic in a lab, and measures what the network made of them."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from sidestep.api.replay import replay
from sidestep.api.resources import Flow
from sidestep.lab.counters import Counters
from sidestep.lab.measurement import Measurement, Transfer, doubts, queue_drops, withdraw
from sidestep.lab.switches.lab import Lab
from sidestep.model import FlowRequest, InputError, SidestepError

LEAST_SECONDS = 2
_RAMP_SECONDS = 0.5
_READING_SECONDS = 0.1
_STARTS_PER_SECOND = 50
_HANDSHAKE_SECONDS = 0.1  # iperf3 opens a flow's connections one after another.
_SETUP_SECONDS = 0.2  # Traffic starts this much after its flow, and must not outlast it.

Shape = Callable[[int, FlowRequest, Flow], tuple[FlowRequest, int]]
"""Gives what to send for a demand by its number and its flow, and over how many connections."""


@contextmanager
def requested(
    lab: Lab, demands: Sequence[FlowRequest], algorithm: str | None = None
) -> Iterator[list[Flow]]:
    """Request the demands in order, and withdraw them after the block. Some may be rejected.

    `algorithm` replaces the controller's default. All stay for the whole block.
    """
    _wait_until_quiet(lab)
    flows = lab.client.add_flows(
        replace(demand, holding=None, algorithm=demand.algorithm or algorithm) for demand in demands
    )
    yield flows
    withdraw(lab.client, flows)


def measure(
    lab: Lab, demands: Sequence[FlowRequest], seconds: int, connections: Sequence[int] = ()
) -> Measurement:
    """Send the demands all at once. Those that nobody requested take shortest paths.

    `connections` has a number for each demand; without it each is one connection.
    """
    if seconds < LEAST_SECONDS:
        raise InputError(f"a measurement takes at least {LEAST_SECONDS} s, not {seconds}")
    dropped_before = queue_drops(lab.run)
    sent = [demand for demand in demands if demand.rate_mbps]
    counts = [n for n, demand in zip(connections, demands, strict=False) if demand.rate_mbps]
    opening = len(sent) // _STARTS_PER_SECOND + (max(counts, default=1) - 1) * _HANDSHAKE_SECONDS
    duration = seconds + math.ceil(opening)
    traffic = lab.start_iperf(sent, duration, connections=counts or 1)
    # Count only while all flows run: after the last has started, and before the first ends.
    time.sleep(_RAMP_SECONDS + opening)
    before, first_ends = lab.counters(), traffic.started + duration
    after = _last_reading(lab, max(first_ends, before.time + _RAMP_SECONDS))
    rates = after.mbps_since(before)
    transfers = traffic.results()
    warnings = list(doubts(sent, transfers, queue_drops(lab.run) - dropped_before))
    if before.time + _RAMP_SECONDS > first_ends or after.time > first_ends:
        warnings.append("The first flows ended as the last began, so utilization reads too low.")
    results = iter(transfers)
    return Measurement(
        [next(results) if demand.rate_mbps else Transfer(0.0, 0.0, 0, 0) for demand in demands],
        {link.id: rates[link.id] / link.capacity_mbps for link in lab.network.links},
        warnings,
    )


def measure_replay(
    lab: Lab, demands: Sequence[FlowRequest], algorithm: str, seconds: int, shape: Shape
) -> Measurement:
    """Request each demand at its `arrival`, and send it for its `holding` if it is admitted.

    Those without one stay until `seconds` after the last arrival, or until the last has left.
    `transfers` are means over the whole run, and each link has its busiest second.
    """
    first = min(demand.arrival for demand in demands)
    end = max(x.arrival + (seconds if x.holding is None else x.holding) for x in demands)
    timed = [
        replace(x, holding=x.holding or end - x.arrival, algorithm=x.algorithm or algorithm)
        for x in demands
    ]

    def send(demand: FlowRequest, connections: int) -> Transfer:
        stay = demand.holding or 0.0
        lasts = max(stay - _SETUP_SECONDS - connections * _HANDSHAKE_SECONDS, stay / 2)
        (transfer,) = lab.iperf([demand], lasts, connections=connections)
        return transfer

    _wait_until_quiet(lab)
    dropped_before, over, sent, running = queue_drops(lab.run), threading.Event(), [], []
    with ThreadPoolExecutor(len(demands) + 1) as threads:
        busiest = threads.submit(_busiest_seconds, lab, over)
        try:
            for number, (demand, flow) in enumerate(replay(lab.client, timed)):
                if flow.status == "active":
                    demand, connections = shape(number, demand, flow)
                    sent.append(demand)
                    running.append(demand.rate_mbps and threads.submit(send, demand, connections))
            transfers = [x.result() if x else Transfer(0.0, 0.0, 0, 0) for x in running]
        finally:
            over.set()
    warnings = list(doubts(sent, transfers, queue_drops(lab.run) - dropped_before))
    shares = [(demand.holding or 0.0) / (end - first) for demand in sent]
    means = [
        replace(x, offered_mbps=x.offered_mbps * share, delivered_mbps=x.delivered_mbps * share)
        for x, share in zip(transfers, shares, strict=True)
    ]
    return Measurement(means, busiest.result(), warnings)


def _last_reading(lab: Lab, deadline: float) -> Counters:
    """The counters shortly before the deadline. One sleep could end long after it."""
    timely = None
    while True:
        time.sleep(_READING_SECONDS)
        reading = lab.counters()
        if reading.time > deadline:
            return timely or reading
        timely = reading


def _busiest_seconds(lab: Lab, over: threading.Event) -> dict[str, float]:
    """The highest utilisation of each link."""
    highest, before = dict.fromkeys(lab.network.link_index, 0.0), lab.counters()
    while not over.wait(1):
        now = lab.counters()
        for link, mbps in now.mbps_since(before).items():
            highest[link] = max(highest[link], mbps / lab.network.link(link).capacity_mbps)
        before = now
    return highest


def _wait_until_quiet(lab: Lab) -> None:
    """Earlier traffic stays in the controller's matrix for a moment, and would mislead it."""
    deadline = time.monotonic() + 30
    while any(link.load_mbps > link.reserved_mbps for link in lab.client.utilization().links):
        if time.monotonic() > deadline:
            raise SidestepError("other traffic is running in the lab")
        time.sleep(0.1)

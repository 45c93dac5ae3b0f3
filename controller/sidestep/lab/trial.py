"""Runs demands as iperf traffic in a lab, and measures what the network made of them."""

import json
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count

from sidestep.api.client import Client
from sidestep.api.replay import replay
from sidestep.api.resources import Flow
from sidestep.lab.lab import Lab
from sidestep.lab.traffic import Transfer
from sidestep.model import FlowRequest, InputError, SidestepError

LEAST_SECONDS = 2
_RAMP_SECONDS = 0.5
_STARTS_PER_SECOND = 50
_HANDSHAKE_SECONDS = 0.1  # iperf3 opens a flow's connections one after another.
_REMOVALS_AT_ONCE = 32  # One may wait half a second for its packets to drain.
_NOTABLE_SHARE = 0.005
_SETUP_SECONDS = 0.2  # Traffic starts this much after its flow, and must not outlast it.

Shape = Callable[[int, FlowRequest, Flow], tuple[FlowRequest, int]]
"""Gives what to send for a demand by its number and its flow, and over how many connections."""


@dataclass(frozen=True)
class Measurement:
    """`transfers` come from iperf, in the order of the demands, and `utilization` from counters.

    `warnings` say where this machine, not the routing, shaped the figures.
    """

    transfers: list[Transfer]
    utilization: dict[str, float]
    warnings: list[str]

    @property
    def max_utilization(self) -> float:
        return max(self.utilization.values(), default=0.0)

    @property
    def offered_mbps(self) -> float:
        return sum(transfer.offered_mbps for transfer in self.transfers)

    @property
    def delivered_mbps(self) -> float:
        return sum(transfer.delivered_mbps for transfer in self.transfers)

    @property
    def loss(self) -> float:
        return 1 - self.delivered_mbps / self.offered_mbps if self.offered_mbps else 0.0


def distinguishable(demands: Sequence[FlowRequest]) -> list[FlowRequest]:
    """Give each demand an id, a protocol and a port of its own, for switches and iperf3 servers."""
    given = {demand.destination_port for demand in demands}
    unused, spare = set(given), (port for port in count(5201) if port not in given)

    def take(port: int | None) -> int:
        if port is None or port not in unused:
            return next(spare)
        unused.remove(port)
        return port

    return [
        replace(
            demand,
            id=demand.id or f"f{number}",
            protocol=demand.protocol or "udp",
            destination_port=take(demand.destination_port),
        )
        for number, demand in enumerate(demands, 1)
    ]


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


def withdraw(client: Client, flows: Sequence[Flow]) -> None:
    """Remove those of the flows that were admitted."""
    with ThreadPoolExecutor(_REMOVALS_AT_ONCE) as threads:
        list(threads.map(client.remove_flow, [x.id for x in flows if x.status != "rejected"]))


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
    opening = (max(counts, default=1) - 1) * _HANDSHAKE_SECONDS
    duration = seconds + len(sent) // _STARTS_PER_SECOND + math.ceil(opening)
    traffic = lab.start_iperf(sent, duration, connections=counts or 1)
    # Count only while all flows run: after the last has started, and before the first ends.
    time.sleep(_RAMP_SECONDS + opening)
    before = lab.counters()
    together = traffic.started + duration - before.time
    time.sleep(max(together, _RAMP_SECONDS))
    rates = lab.counters().mbps_since(before)
    transfers = traffic.results()
    warnings = list(doubts(sent, transfers, queue_drops(lab.run) - dropped_before))
    if together < _RAMP_SECONDS:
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


def queue_drops(run: Callable[..., str]) -> int:
    """How many packets the links' queues have dropped, in the place where `run` runs programs."""
    queues = json.loads(run("tc", "-json", "-statistics", "qdisc", "show"))
    return sum(queue["drops"] for queue in queues if queue["kind"] == "tbf")


def doubts(
    demands: Sequence[FlowRequest], transfers: Sequence[Transfer], dropped: int
) -> Iterator[str]:
    """Sentences on where this machine shaped the figures. The links' queues `dropped` so many."""
    steady = [(d, t) for d, t in zip(demands, transfers, strict=True) if d.protocol != "tcp"]
    asked, offered = sum(d.rate_mbps for d, _ in steady), sum(t.offered_mbps for _, t in steady)
    if offered < 0.95 * asked:
        yield f"The hosts sent only {offered:.1f} of {asked:.1f} Mb/s; this machine is too busy."
    elsewhere = sum(t.lost for d, t in steady if not d.police) - dropped
    if elsewhere > _NOTABLE_SHARE * sum(t.packets for _, t in steady):
        yield (
            f"{elsewhere} packets were lost outside the links' queues. Unless meters dropped "
            "them, the forwarder is the bottleneck: narrow the links with --widest."
        )

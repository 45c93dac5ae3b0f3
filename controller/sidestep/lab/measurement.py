"""What sending demands through a lab shows, and when its figures are to be doubted.

Rates count whole Ethernet frames without labels, as requests do.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count

from sidestep.api.client import Client
from sidestep.api.resources import Flow
from sidestep.model import FlowRequest

DEFAULT_FRAME_BYTES = 1442
UDP_HEADER_BYTES = 14 + 20 + 8

_REMOVALS_AT_ONCE = 32  # One may wait half a second for its packets to drain.
_NOTABLE_SHARE = 0.005


@dataclass(frozen=True, slots=True)
class Transfer:
    """What the hosts counted of one flow. For TCP, `lost` counts retransmitted segments."""

    offered_mbps: float
    delivered_mbps: float
    packets: int
    lost: int

    @property
    def loss(self) -> float:
        return self.lost / self.packets if self.packets else 0.0


@dataclass(frozen=True)
class Measurement:
    """One run of a set of demands: what each delivered, in their order, and each link's load.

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


def withdraw(client: Client, flows: Sequence[Flow]) -> None:
    """Remove those of the flows that were admitted."""
    with ThreadPoolExecutor(_REMOVALS_AT_ONCE) as threads:
        list(threads.map(client.remove_flow, [x.id for x in flows if x.status != "rejected"]))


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

"""One run of the AntLBR paper's traffic on NSFNET. The paper states its kind, and not its size."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.antlbr.antlbr import AntLbr
from sidestep.algorithms.registry import create_algorithm
from sidestep.experiments import generators
from sidestep.experiments.generators import Pair
from sidestep.experiments.papers.antlbr_queues import QueuedEngine
from sidestep.experiments.requests import requests_for
from sidestep.experiments.simulation import Simulation
from sidestep.formats.topology import load_topology
from sidestep.model import Flow, FlowRequest, Network
from sidestep.segments.shortest_paths import Floats, Ints

MEAN_RATE_MBPS = 1.0
MEAN_HOLDING_S = 10.0
WARM_UP_S = 10
BURST_MBPS = 20.0
BURST_S = 7

# Figure 8's nodes 4 and 9 and links 4:11, 5:6 and 5:7, in NSFNET's usual numbering.
BURST_PAIR = "Salt-Lake-City", "Pittsburgh"
BURST_LINKS = "Salt-Lake-City-Ann-Arbor", "Boulder-Houston", "Boulder-Lincoln"

_BOUNDS_MS = 50, 150
_MAX_SEGMENTS = 10  # The paper has no limit.
_BURST_FLOWS_PER_S = 40
_FILLING_S = 5
_SAMPLES_PER_S = 10
_STEPS_PER_SAMPLE = 4


@dataclass(frozen=True, slots=True)
class Scheme:
    """An algorithm as the experiments run it. With `moves`, late flows are routed afresh."""

    label: str
    algorithm: str
    settings: tuple[tuple[str, float], ...] = ()
    moves: bool = False


@dataclass(frozen=True, slots=True)
class Steady:
    """The measures of a run after its warm-up."""

    offered: Counter[Pair]
    admitted: Counter[Pair]
    carried_mbps: float
    utilization: Floats
    """Each link's mean."""
    late: float
    """The part of the flows' time in which their packets were beyond their bounds, or lost."""
    lost: float
    ants_per_s: dict[str, float]
    """Of each kind, over the whole run."""
    delay_by_bound: dict[int, float]
    """Mean ms, by bound to the middle of its 20 ms band."""
    one_pair: dict[float, float]
    """The mean ms of each flow between `BURST_PAIR`, by its bound."""

    @property
    def accepted(self) -> float:
        return self.admitted.total() / self.offered.total()


def steady(scheme: Scheme, offered_mbps: int, seconds: int, seed: int) -> Steady:
    """Offer a steady load, and measure for `seconds` after the warm-up."""
    network = load_topology("nsfnet")
    requests = _background(network, offered_mbps, WARM_UP_S + seconds, seed)
    traffic = Traffic(network, requests, scheme, seed)
    samples, total_ms = np.zeros((2, len(requests)))
    utilization, late, lost = [], 0.0, 0.0
    for now in traffic.play(WARM_UP_S + seconds):
        if now > WARM_UP_S:
            flows, delay, loss = traffic.sample()
            samples[flows] += 1
            total_ms[flows] += delay
            late += np.where(delay > traffic.bound[flows], 1.0, loss).sum()
            lost += loss.sum()
            utilization.append(np.minimum(traffic.engine.view().utilization, 1.0))
    bands = (traffic.bound - _BOUNDS_MS[0]) // 20 * 20 + _BOUNDS_MS[0] + 10
    pairs = [(request.source, request.destination) for request in requests]
    counted = [at for at, request in enumerate(requests) if request.arrival > WARM_UP_S]
    algorithm = traffic.engine.algorithm
    ants = algorithm.sent if isinstance(algorithm, AntLbr) else {}
    return Steady(
        offered=Counter(pairs[at] for at in counted),
        admitted=Counter(pairs[at] for at in counted if traffic.leaves[at]),
        carried_mbps=float(samples @ [x.rate_mbps for x in requests]) / len(utilization),
        utilization=np.mean(utilization, axis=0),
        late=float(late / samples.sum()),
        lost=float(lost / samples.sum()),
        ants_per_s={kind: count / (WARM_UP_S + seconds) for kind, count in ants.items()},
        delay_by_bound={
            int(x): float(total_ms[bands == x].sum() / samples[bands == x].sum())
            for x in np.unique(bands[samples > 0])
        },
        one_pair={
            traffic.bound.item(at): total_ms.item(at) / samples.item(at)
            for at in counted
            if samples[at] and pairs[at] == BURST_PAIR
        },
    )


def burst(scheme: Scheme, offered_mbps: int, seed: int) -> dict[int, dict[str, float]]:
    """By second since the burst began: its Mb/s on each of `BURST_LINKS`, and in `all`.

    The burst is a stream of one-second flows, because a flow keeps to one path.
    """
    network, end = load_topology("nsfnet"), WARM_UP_S + BURST_S + 2
    count = BURST_S * _BURST_FLOWS_PER_S
    bounds = np.random.default_rng(seed).uniform(*_BOUNDS_MS, count).tolist()
    extra = [
        FlowRequest(
            *BURST_PAIR,
            BURST_MBPS / _BURST_FLOWS_PER_S,
            id=f"burst{number}",
            max_delay_ms=bound,
            arrival=WARM_UP_S + (number + 0.5) / _BURST_FLOWS_PER_S,
            holding=1.0,
        )
        for number, bound in enumerate(bounds)
    ]
    traffic = Traffic(network, _background(network, offered_mbps, end, seed) + extra, scheme, seed)
    admitted, series = traffic.engine.flows, {}
    for now in traffic.play(end):
        if now >= WARM_UP_S and now.is_integer():
            flows = [admitted[request.id] for request in extra if request.id in admitted]
            series[int(now) - WARM_UP_S] = {"all": sum(flow.reserved_mbps for flow in flows)} | {
                link: sum(flow.reserved_mbps for flow in flows if link in flow.routes[0].links)
                for link in BURST_LINKS
            }
    return series


class Traffic:
    """Requests offered to a network with queues. Its arrays have an entry for each request."""

    def __init__(
        self, network: Network, requests: list[FlowRequest], scheme: Scheme, seed: int
    ) -> None:
        algorithm = create_algorithm(scheme.algorithm, dict(scheme.settings))
        self.engine = QueuedEngine(network, algorithm, _MAX_SEGMENTS, seed)
        self.bound = np.array([request.max_delay_ms for request in requests], dtype=float)
        self.leaves = np.zeros(len(requests))
        """Zero for a request that has not been admitted."""
        self._requests, self._moves = requests, scheme.moves
        self._crosses = np.zeros((len(requests), len(network.links)))
        self._random = np.random.default_rng([seed, 3])

    def play(self, seconds: int) -> Iterator[float]:
        """Pause `_SAMPLES_PER_S` times a second, before any late flow is moved."""
        simulation, requests = Simulation(self.engine), self._requests
        waiting = sorted(range(len(requests)), key=lambda at: -requests[at].arrival)
        steps_per_s = _SAMPLES_PER_S * _STEPS_PER_SAMPLE
        for step in range(1, seconds * steps_per_s + 1):
            now = step / steps_per_s
            while waiting and (request := requests[waiting[-1]]).arrival <= now:
                if self._follow(at := waiting.pop(), simulation.offer(request)):
                    self.leaves[at] = request.arrival + (request.holding or math.inf)
            simulation.run_until(now)
            self.engine.run_queues(1 / steps_per_s)
            if step % _STEPS_PER_SAMPLE == 0:
                yield now
                if self._moves:
                    self._move_late_flows()

    def sample(self) -> tuple[Ints, Floats, Floats]:
        """The running flows, the delay of each, and the part of its packets that is lost."""
        flows = np.flatnonzero(self.leaves > self.engine.now + 1e-6)
        crosses = self._crosses[flows]
        lost = -np.expm1(crosses @ np.log1p(-self.engine.queues.loss))
        return flows, crosses @ self.engine.delay_ms, lost

    def _move_late_flows(self) -> None:
        """Each queue sheds one of the late flows whose longest wait it is.

        A queue shows a move only a while later. If all its late flows left at once, they would
        swamp the next path before that showed anything.
        """
        flows, delay, _ = self.sample()
        late = self._random.permutation(flows[delay > self.bound[flows]])
        worst = (self._crosses[late] * self.engine.queues.wait_ms).argmax(axis=1)
        for at in late[np.unique(worst, return_index=True)[1]].tolist():
            self._follow(at, self.engine.admit(self._requests[at]))  # If refused, it stays.

    def _follow(self, at: int, flow: Flow) -> bool:
        if flow.status == "active":
            self._crosses[at] = 0.0
            self._crosses[at, self.engine.paths.positions(flow.routes[0].links)] = 1.0
        return flow.status == "active"


def _background(network: Network, offered_mbps: int, seconds: int, seed: int) -> list[FlowRequest]:
    """Random pairs; exponential gaps, holding times and rates; uniform bounds.

    In the first `_FILLING_S`, flows come so fast that their number has reached its mean by then.
    """
    per_second = offered_mbps / MEAN_RATE_MBPS / MEAN_HOLDING_S
    haste = -1 / math.expm1(-_FILLING_S / MEAN_HOLDING_S)
    gained = _FILLING_S * (haste - 1)
    count = int(1.2 * per_second * (seconds + gained))  # More than can arrive in that time.
    pairs = generators.uniform(network, count, (0, 0), seed)
    draw = np.random.default_rng([seed, 1])
    rates, bounds = draw.exponential(MEAN_RATE_MBPS, count), draw.uniform(*_BOUNDS_MS, count)
    timed = generators.poisson(pairs, per_second, MEAN_HOLDING_S, seed)
    demands = [
        replace(
            demand,
            rate_mbps=rate,
            max_delay_ms=bound,
            arrival=max(demand.arrival / haste, demand.arrival - gained),
        )
        for demand, rate, bound in zip(timed, rates.tolist(), bounds.tolist(), strict=True)
    ]
    return requests_for(network, (demand for demand in demands if demand.arrival <= seconds))

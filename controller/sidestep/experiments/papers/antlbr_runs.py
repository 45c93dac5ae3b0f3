"""One run of the AntLBR paper's traffic on NSFNET. The paper states its kind, and not its size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.antlbr.delay import DelayAware
from sidestep.algorithms.registry import create_algorithm
from sidestep.algorithms.view import delay_limit
from sidestep.engine.engine import Engine
from sidestep.experiments import generators
from sidestep.experiments.requests import requests_for
from sidestep.experiments.simulation import Simulation
from sidestep.formats.topology import load_topology
from sidestep.model import Flow, FlowRequest, Network
from sidestep.segments.shortest_paths import Floats

MEAN_RATE_MBPS = 1.0
MEAN_HOLDING_S = 10.0
WARM_UP_S = 30
BURST_MBPS = 20.0
BURST_S = 7

# Figure 8's nodes 4 and 9 and links 4:11, 5:6 and 5:7, in NSFNET's usual numbering.
BURST_PAIR = "Salt-Lake-City", "Pittsburgh"
BURST_LINKS = "Salt-Lake-City-Ann-Arbor", "Boulder-Houston", "Boulder-Lincoln"

_BOUNDS_MS = 50, 150
_MAX_SEGMENTS = 10  # The paper has no limit.
_BURST_FLOWS_PER_S = 40


@dataclass(frozen=True, slots=True)
class Scheme:
    """An algorithm as the experiments run it.

    With `moves`, a flow that is late at a whole second is routed afresh, as it is live.
    """

    label: str
    algorithm: str
    settings: tuple[tuple[str, float], ...] = ()
    moves: bool = False


@dataclass(frozen=True, slots=True)
class Steady:
    """The measures of a run after its warm-up. Links and flows are sampled once a second."""

    accepted: float
    utilization: Floats
    """Each link's mean."""
    late: float
    """The part of the flows' time that they spent beyond their bounds."""
    delay_by_bound: dict[int, float]
    """Mean ms, by bound to the middle of its 20 ms band."""


def steady(scheme: Scheme, offered_mbps: int, seconds: int, seed: int) -> Steady:
    simulation = _simulation(scheme, seed)
    engine = simulation.engine
    requests = _background(engine.network, offered_mbps, WARM_UP_S + seconds, seed)
    utilization, samples = [], []
    for second in _play(simulation, requests, scheme, WARM_UP_S + seconds):
        if second > WARM_UP_S:
            utilization.append(engine.view().utilization)
            samples += [(delay_limit(flow.request), delay) for flow, delay in _delays(engine)]
    bounds, delays = np.array(samples).T
    bands = (bounds - _BOUNDS_MS[0]) // 20 * 20 + _BOUNDS_MS[0] + 10
    counted = simulation.result(request for request in requests if request.arrival > WARM_UP_S)
    return Steady(
        accepted=counted.accepted / len(counted.flows),
        utilization=np.mean(utilization, axis=0),
        late=float(np.mean(delays > bounds)),
        delay_by_bound={int(x): float(delays[bands == x].mean()) for x in np.unique(bands)},
    )


def burst(scheme: Scheme, offered_mbps: int, seed: int) -> dict[int, dict[str, float]]:
    """By second since the burst began: its Mb/s on each of `BURST_LINKS`, and in `all`.

    The burst is a stream of one-second flows, because a flow keeps to one path.
    """
    simulation = _simulation(scheme, seed)
    engine, end = simulation.engine, WARM_UP_S + BURST_S + 2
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
    requests = _background(engine.network, offered_mbps, end, seed) + extra
    series = {}
    for second in _play(simulation, requests, scheme, end):
        if second >= WARM_UP_S:
            flows = [engine.flows[request.id] for request in extra if request.id in engine.flows]
            series[second - WARM_UP_S] = {"all": sum(flow.reserved_mbps for flow in flows)} | {
                link: sum(flow.reserved_mbps for flow in flows if link in flow.routes[0].links)
                for link in BURST_LINKS
            }
    return series


def _simulation(scheme: Scheme, seed: int) -> Simulation:
    algorithm = create_algorithm(scheme.algorithm, dict(scheme.settings))
    network = load_topology("nsfnet")
    return Simulation(Engine(network, algorithm, max_segments=_MAX_SEGMENTS, seed=seed))


def _background(network: Network, offered_mbps: int, seconds: int, seed: int) -> list[FlowRequest]:
    """Random pairs; exponential gaps, holding times and rates; uniform bounds."""
    per_second = offered_mbps / MEAN_RATE_MBPS / MEAN_HOLDING_S
    count = int(1.2 * per_second * seconds)  # More than can arrive in that time.
    pairs = generators.uniform(network, count, (0, 0), seed)
    draw = np.random.default_rng([seed, 1])
    rates, bounds = draw.exponential(MEAN_RATE_MBPS, count), draw.uniform(*_BOUNDS_MS, count)
    demands = [
        replace(demand, rate_mbps=rate, max_delay_ms=bound)
        for demand, rate, bound in zip(pairs, rates.tolist(), bounds.tolist(), strict=True)
    ]
    timed = generators.poisson(demands, per_second, MEAN_HOLDING_S, seed)
    return requests_for(network, (demand for demand in timed if demand.arrival <= seconds))


def _play(
    simulation: Simulation, requests: list[FlowRequest], scheme: Scheme, seconds: int
) -> Iterator[int]:
    """Offer the requests, and pause at each whole second, before any late flow is moved."""
    engine = simulation.engine
    waiting = sorted(requests, key=lambda request: -request.arrival)
    for second in range(1, seconds + 1):
        while waiting and waiting[-1].arrival <= second:
            simulation.offer(waiting.pop())
        simulation.run_until(second)
        yield second
        if scheme.moves:
            for flow, delay in _delays(engine):
                if delay > delay_limit(flow.request):
                    engine.admit(flow.request)  # If it is refused, it stays where it is.


def _delays(engine: Engine) -> list[tuple[Flow, float]]:
    """Each flow's delay now. The queues are the same whichever algorithm filled them."""
    view = engine.view()
    delay = dict(zip(view.network.link_index, DelayAware().link_delays(view).tolist(), strict=True))
    return [(flow, sum(delay[x] for x in flow.routes[0].links)) for flow in engine.flows.values()]

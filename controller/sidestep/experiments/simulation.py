"""Requests arriving and leaving, on the engine that the live controller uses."""

import heapq
import time
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from sidestep.algorithms.registry import Choice
from sidestep.engine.engine import Engine
from sidestep.engine.optimize import make_room
from sidestep.experiments.arguments import engine_for, network_for
from sidestep.experiments.requests import requests_for
from sidestep.experiments.result import Result, result_of
from sidestep.formats.topology import TopologySource
from sidestep.model import Flow, FlowRequest, Network
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS

_CLOCK_DIGITS = 9  # Times that a program has added up carry its rounding errors.


def simulate(
    network: Network | TopologySource,
    demands: Iterable[FlowRequest],
    algorithm: Choice = "balance",
    *,
    max_segments: int = DEFAULT_MAX_SEGMENTS,
    seed: int = 0,
    reoptimize: bool = False,
) -> Result:
    """Offer the demands one by one in order of arrival, and refuse those that do not fit.

    A flow leaves after its `holding` time, ahead of any that arrives at the same moment.

    Args:
        network: The topology, of up to 5,000 nodes.
        demands: The `FlowRequest`s, between nodes or hosts.
        algorithm: A registered name, a Python file, or an `Algorithm` class or instance.
        max_segments: The longest segment list, for demands that set none.
        seed: Fixes the algorithm's random choices.
        reoptimize: Whether admitted flows may move to make room for a new one.

    Returns:
        A result with `flows` in the order of the demands, `links` and `max_utilization`.

    Example:
        >>> from sidestep import FlowRequest, load_topology
        >>> result = simulate(load_topology("diamond"), [FlowRequest("A", "D", 6)] * 3)
        >>> [flow.status for flow in result.flows], result.max_utilization
        (['active', 'active', 'rejected'], 0.6)
    """
    network = network_for(network)
    engine = engine_for(network, algorithm, max_segments, seed, admission=True)
    requests = requests_for(network, demands)
    simulation = Simulation(engine, reoptimize=reoptimize)
    for request in sorted(requests, key=lambda request: request.arrival):
        simulation.offer(request)
    return simulation.result(requests)


class Simulation:
    """A run in progress, for experiments that look at the engine between arrivals."""

    def __init__(self, engine: Engine, *, reoptimize: bool = False) -> None:
        self.engine = engine
        self.seconds = 0.0
        self._reoptimize = reoptimize
        self._departures: list[tuple[float, str]] = []
        self._outcomes: dict[str, Flow] = {}
        self._peak_load = np.zeros_like(engine.load.total)
        engine.advance(engine.now)

    def offer(self, request: FlowRequest) -> Flow:
        """Let time pass until the request arrives, then admit or refuse it. It needs an id."""
        self.run_until(request.arrival)
        started = time.perf_counter()
        flow = make_room(self.engine, request) if self._reoptimize else self.engine.admit(request)
        self.seconds += time.perf_counter() - started
        self._outcomes[flow.id] = flow
        if flow.status == "active" and request.holding is not None:
            # As written: at 1700000000.1 + 0.2, a float's error is far above the clock's digits.
            exactly = Decimal(repr(request.arrival)) + Decimal(repr(request.holding))
            leaves = round(float(exactly), _CLOCK_DIGITS)
            heapq.heappush(self._departures, (leaves, flow.id))
        self._note_peak()
        return flow

    def run_until(self, moment: float) -> None:
        """Release the flows that are due, each at its own time."""
        while self._departures and self._departures[0][0] <= round(moment, _CLOCK_DIGITS):
            leaves, flow_id = heapq.heappop(self._departures)
            self._advance(leaves)
            # Its routes and its granted rate may have changed since it was admitted.
            self._outcomes[flow_id] = self.engine.flows[flow_id]
            self.engine.release(flow_id)
            self._note_peak()
        self._advance(moment)

    def result(self, requests: Iterable[FlowRequest]) -> Result:
        """The state of things now, with the flows in the order of `requests`."""
        outcomes = {**self._outcomes, **self.engine.flows}
        return result_of(
            self.engine.algorithm.name,
            self.engine.paths,
            [outcomes[request.id] for request in requests],
            self.engine.load.total,
            peak_load=self._peak_load,
            seconds=self.seconds,
        )

    def _advance(self, moment: float) -> None:
        if moment > self.engine.now:
            self.engine.advance(moment)

    def _note_peak(self) -> None:
        np.maximum(self._peak_load, self.engine.load.total, out=self._peak_load)

"""Link queues that build, drain and overflow, without the cost of simulating each packet."""

from dataclasses import replace

import numpy as np

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.queueing import BUFFER_PACKETS, PACKET_BYTES
from sidestep.algorithms.view import NetworkView
from sidestep.engine.engine import Engine
from sidestep.model import Network
from sidestep.segments.shortest_paths import Floats


class Queues:
    """M/M/1 queues in their diffusion approximation.

    A backlog drifts at the rate of arrivals less that of service, with the variance of both, and is
    reflected at zero. So it wanders under a steady load, builds under an overload, and takes time
    to drain.
    """

    def __init__(self, capacity_mbps: Floats, random: np.random.Generator) -> None:
        self._service = _packets_per_s(capacity_mbps)
        self._random = random
        self._backlog: Floats = np.zeros(len(capacity_mbps))
        self.loss: Floats = np.zeros(len(capacity_mbps))
        """The part of the last step's packets that found the buffer full."""

    @property
    def wait_ms(self) -> Floats:
        return 1000 * self._backlog / self._service

    def step(self, load_mbps: Floats, seconds: float) -> None:
        arrivals, served = _packets_per_s(load_mbps) * seconds, self._service * seconds
        variance, count = arrivals + served, len(served)
        change = arrivals - served + np.sqrt(variance) * self._random.standard_normal(count)
        # The lowest point on the way, which a Brownian bridge gives for a step of any length.
        dip = (change - np.sqrt(change**2 + 2 * variance * self._random.exponential(1, count))) / 2
        backlog = change + np.maximum(self._backlog, -dip)
        self._backlog = np.minimum(backlog, BUFFER_PACKETS)
        self.loss = (backlog - self._backlog) / np.maximum(arrivals, served)


class QueuedEngine(Engine):
    """An engine whose algorithms feel `queues`."""

    def __init__(
        self, network: Network, algorithm: Algorithm, max_segments: int, seed: int
    ) -> None:
        super().__init__(network, algorithm, max_segments=max_segments, seed=seed)
        self.queues = Queues(self.paths.capacity, np.random.default_rng([seed, 2]))
        self.explains = False

    def view(self, algorithm: Algorithm | None = None) -> NetworkView:
        return replace(super().view(algorithm), loss=self.queues.loss)

    def run_queues(self, seconds: float) -> None:
        self.queues.step(self.load.total, seconds)
        self.delay_ms = self.paths.delay + self.queues.wait_ms


def _packets_per_s(mbps: Floats) -> Floats:
    return mbps * (1e6 / 8 / PACKET_BYTES)

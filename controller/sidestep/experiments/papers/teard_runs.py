"""The TEARD paper's four scenarios, and one run of one algorithm."""

import time
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from sidestep.algorithms.registry import create_algorithm
from sidestep.engine.engine import Engine
from sidestep.experiments import generators
from sidestep.experiments.requests import requests_for
from sidestep.experiments.simulation import Simulation
from sidestep.formats.demands import load_demands
from sidestep.formats.topology import load_topology
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.wording import counted

_MAX_SEGMENTS = 10  # The paper has no limit, and no route on its networks needs more.
_TABLE_4_MIRA = {"base_weight": 1.0}
_PAIRS = {
    "mira": {(0, 12): 10, (4, 8): 20, (3, 1): 30, (4, 14): 40},
    "cesnet": {
        (0, 18): 5,
        (1, 11): 5,
        (3, 16): 10,
        (4, 7): 10,
        (5, 13): 15,
        (6, 19): 15,
        (15, 0): 20,
        (19, 8): 20,
    },
}


@dataclass(frozen=True, slots=True)
class Scenario:
    """One quarter of Table 4. `traffic` is lambda and mu, or None if flows stay for ever."""

    part: str
    network: str
    rates: tuple[float, ...]
    traffic: tuple[float, float] | None
    published: tuple[float, ...]
    """The percentage that MHA, MIRA, RRATE and TEARD had accepted at the end."""

    @property
    def kind(self) -> str:
        return "dynamic" if self.traffic else "static"

    @property
    def name(self) -> str:
        return f"{self.network.upper()} {self.kind}"

    @property
    def requests(self) -> int:
        return 2000 if self.traffic else 1000

    @property
    def file_name(self) -> str:
        return f"table4{self.part}_{self.network}_{self.kind}.csv"

    def demands(self, network: Network, seed: int, trace: Path | None) -> list[FlowRequest]:
        if trace is not None:
            demands = load_demands(trace, network)
            if len(demands) != self.requests:
                found = counted(len(demands), "request")
                raise InputError(f"{trace} has {found}, not {self.requests:,}")
            return demands
        likelihoods = _PAIRS[self.network]
        pairs = [(str(ingress), str(egress)) for ingress, egress in likelihoods]
        drawn = generators.between(pairs, [*likelihoods.values()], self.requests, self.rates, seed)
        return generators.poisson(drawn, *self.traffic, seed) if self.traffic else drawn


# The rates are those of the traces that give Table 4. The ones in the paper's text do not.
SCENARIOS = (
    Scenario("a", "mira", (5, 11, 17, 23), None, (56.9, 58.7, 59.3, 61.2)),
    Scenario("b", "cesnet", (80, 120, 160, 200), None, (48.1, 48.1, 46.7, 49.7)),
    Scenario("c", "mira", (13, 17, 23, 29), (40, 20), (63.6, 64.7, 64.85, 67.1)),
    Scenario("d", "cesnet", (80, 120, 160, 200), (80, 30), (42.7, 42.3, 42.95, 43.75)),
)


@dataclass(frozen=True, slots=True)
class Run:
    """The course of one run.

    After each request: the part accepted so far, and the mean time of a decision so far.
    """

    acceptance: list[float]
    decision_ms: list[float]


def play(
    scenario: Scenario,
    algorithm: str,
    seed: int,
    trace: Path | None,
    weights: tuple[float, ...] = (),
) -> Run:
    """Offer the scenario's requests, from `trace` or else drawn. `weights` are k1, k2 and k3."""
    network = load_topology(scenario.network)
    settings = dict(zip(("k1", "k2", "k3"), weights, strict=False))
    chosen = create_algorithm(algorithm, _TABLE_4_MIRA if algorithm == "mira" else settings)
    simulation = Simulation(Engine(network, chosen, max_segments=_MAX_SEGMENTS, seed=seed))
    accepted, seconds = [], []
    for request in requests_for(network, scenario.demands(network, seed, trace)):
        simulation.run_until(request.arrival)
        started = time.process_time()  # Wall-clock time would measure the machine's other work.
        accepted.append(int(simulation.offer(request).status == "active"))
        seconds.append(time.process_time() - started)
    return Run(
        [total / count for count, total in enumerate(accumulate(accepted), start=1)],
        [1000 * total / count for count, total in enumerate(accumulate(seconds), start=1)],
    )

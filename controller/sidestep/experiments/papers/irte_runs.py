"""The IRTE paper's protocol: its networks, its flows, and one run of one algorithm."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from sidestep.algorithms.registry import create_algorithm
from sidestep.algorithms.trails import Trails
from sidestep.algorithms.view import idle_view
from sidestep.engine.engine import Engine
from sidestep.experiments.generators import uniform
from sidestep.experiments.measures import Measures, measure
from sidestep.experiments.planning import plan
from sidestep.experiments.reproduction import Bench
from sidestep.experiments.requests import requests_for
from sidestep.experiments.simulation import Simulation
from sidestep.formats.catalogue import catalogue_names
from sidestep.formats.topology import load_topology
from sidestep.model import Network
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS, MOST_SEGMENTS

TABLE_2 = {
    "Abilene": (11, 14),
    "Abvt": (23, 31),
    "Aconet": (23, 55),
    "Agis": (25, 70),
    "Ans": (25, 47),
    "Ai3": (25, 75),
    "Airtel": (25, 93),
    "Bics": (32, 48),
    "Bellcanada": (48, 64),
    "Bellsouth": (51, 66),
    "Ion": (125, 146),
}
"""The nodes and edges that the paper gives for each network."""

OPTIMAL_SECONDS = 3.0
_CAPACITY_MBPS = 100.0
_RATES_MBPS = 3.0, 8.0
_PATHS_COUNTED = 32
_LABEL_LIMITED = ("ofload", "d-lbah", "lba-dr", "iaco")


@dataclass(frozen=True, slots=True)
class Setup:
    """An algorithm on a network, with the paper's usual figures as defaults."""

    network: str
    algorithm: str
    flows: int = 25
    delta: int = 7
    settings: tuple[tuple[str, float], ...] = ()
    shared: bool = False
    """Whether a cable's two directions share its capacity, as on the paper's undirected links."""


@dataclass(frozen=True, slots=True)
class Run:
    """The outcome of one algorithm on one draw of flows."""

    measures: Measures
    peaks: list[float]
    """The peak utilisation after each flow. Empty for `optimal`, which places them all at once."""
    cpu_seconds: float
    lower_bound: float | None


def source_of(bench: Bench, name: str) -> str | None:
    """The Topology Zoo's own file if `--data` has it, or else the catalogue's copy, if any."""
    if path := bench.find(f"{name}.gml", f"{name}.graphml"):
        return str(path)
    return f"zoo/{name}" if f"zoo/{name}" in catalogue_names() else None


def available(bench: Bench, names: Iterable[str]) -> list[str]:
    return [name for name in names if source_of(bench, name)]


def network_from(source: str) -> Network:
    """The network as the paper takes it: one cable of 100 between neighbours, weighed by hops."""
    network = load_topology(source)
    first = {(link.source, link.destination): link for link in reversed(network.links)}
    links = [
        replace(link, capacity_mbps=_CAPACITY_MBPS, weight=1.0)
        for link in network.links
        if first[link.source, link.destination] is link
    ]
    return replace(network, links=tuple(links))


def run_all(bench: Bench, label: str, setups: Iterable[Setup]) -> Mapping[Setup, list[Run]]:
    """Each setup's runs, by seed. With the same seed, all algorithms get the same flows."""
    setups, seeds = list(setups), _seeds(bench)
    sources = {name: source_of(bench, name) for name in {setup.network for setup in setups}}
    jobs = [(setup, sources[setup.network], seed) for setup in setups for seed in seeds]
    runs: dict[Setup, list[Run]] = {setup: [] for setup in setups}
    for (setup, _, _), run in bench.workers.run(label, _run, jobs).items():
        runs[setup].append(run)
    return runs


def assignments(bench: Bench, setup: Setup) -> Iterator[float]:
    """For each seed, at least how many ways there are to give each flow a path within delta."""
    view = idle_view(network_from(source_of(bench, setup.network) or setup.network))
    for seed in _seeds(bench):
        drawn = uniform(view.network, setup.flows, _RATES_MBPS, seed)
        requests = [replace(request, max_segments=MOST_SEGMENTS) for request in drawn]
        trails = (Trails(view, x, view.permitted(x), setup.delta) for x in requests)
        yield float(math.prod(len(one.lightest(_PATHS_COUNTED)) for one in trails))


def _seeds(bench: Bench) -> range:
    return bench.seeds(full=30, quick=4)


def _run(setup: Setup, source: str, seed: int) -> Run:
    network = network_from(source)
    requests = requests_for(network, uniform(network, setup.flows, _RATES_MBPS, seed))
    if setup.shared:  # If each flow loads both directions, each direction shows their sum.
        requests = [replace(request, symmetric=True) for request in requests]
    settings: dict[str, object] = dict(setup.settings)
    if setup.algorithm in _LABEL_LIMITED:
        settings["delta"] = setup.delta
    algorithm = create_algorithm(setup.algorithm, settings)
    # The paper limits Drn and not segments. `balance` runs as it does by default.
    limit = DEFAULT_MAX_SEGMENTS if setup.algorithm == "balance" else MOST_SEGMENTS
    started, peaks = time.process_time(), []
    if setup.algorithm == "optimal":
        result = plan(network, requests, algorithm, max_segments=limit, time_limit=OPTIMAL_SECONDS)
    else:
        simulation = Simulation(Engine(network, algorithm, max_segments=limit, seed=seed))
        for request in requests:
            simulation.offer(request)
            peaks.append(simulation.engine.peak())
        result = simulation.result(requests)
    cpu_seconds = time.process_time() - started
    return Run(measure(result), peaks, cpu_seconds, result.lower_bound)

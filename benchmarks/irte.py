"""`balance` on the IRTE paper's protocol, beside the paper's algorithms and the exact optimum."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import milp

from benchmarks.frame import Table, data_file
from sidestep import FlowRequest, Network, plan, simulate
from sidestep.experiments.generators import uniform
from sidestep.experiments.papers.irte_runs import network_from
from sidestep.experiments.result import Result
from sidestep.model.flow import MOST_SEGMENTS

NETWORKS = "Abvt", "Aconet", "Ans", "Bellcanada", "Bellsouth", "Ion"
LIMIT = 7

_MARGINS = 0.001, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16
_MILP_SECONDS = 3.0
_FOUND, _INFEASIBLE = 0, 2
# The paper's algorithms limit Drn, to 7 by default, and not segments.
_ONE_BY_ONE = {"shortest": LIMIT, "lba-dr": MOST_SEGMENTS, "iaco": MOST_SEGMENTS, "balance": LIMIT}


def run(data: Path | None) -> Iterator[Table]:
    online, planned = {}, {}
    for name in NETWORKS:
        network = network_from(str(data_file(data, "zoo", "gml", f"{name}.gml")))
        online[name], planned[name] = [], []
        for seed in range(10):
            demands = uniform(network, 25, (3, 8), seed)
            runs = (
                simulate(network, demands, algorithm, max_segments=limit, seed=seed)
                for algorithm, limit in _ONE_BY_ONE.items()
            )
            online[name].append([result.max_utilization for result in runs])
            result = plan(network, demands, max_segments=LIMIT, seed=seed)
            found, proven = _room_for_improvement(network, demands, result)
            planned[name].append(
                [result.max_utilization, found, proven, proven <= 0.01, result.seconds]
            )
    yield Table("Per request: mean peak", ["Network", *_ONE_BY_ONE], _means(online, [".4f"] * 4))
    headings = ["Network", "Mean peak", "MILP gains", "Proven gap", "Proven within 1%", "Took, s"]
    yield Table("All at once", headings, _means(planned, [".4f", ".2%", ".2%", ".0%", ".2f"]))


def _room_for_improvement(
    network: Network, demands: Sequence[FlowRequest], result: Result
) -> tuple[float, float]:
    """The largest margin by which the MILP beats the plan, and the least by which it cannot."""
    found, proven = 0.0, result.max_utilization / result.lower_bound - 1
    for margin in _MARGINS:
        if margin >= proven:
            break
        status = _attempt(network, demands, result.max_utilization / (1 + margin))
        if status == _INFEASIBLE:
            return found, margin
        if status == _FOUND:
            found = margin
    return found, proven


def _attempt(network: Network, demands: Sequence[FlowRequest], peak: float) -> int:
    """Ask a MILP over links for single paths that give this peak, with any number of labels."""
    graph = network.to_networkx()
    links = list(graph.edges(keys=True))
    inflow = nx.incidence_matrix(graph, edgelist=links, oriented=True)
    arriving = [
        (node == demand.destination) - (node == demand.source)
        for demand in demands
        for node in graph
    ]
    load = sparse.kron([[demand.rate_mbps for demand in demands]], sparse.eye(len(links)))
    constraints = [
        (sparse.kron(sparse.eye(len(demands)), inflow), arriving, arriving),
        (load, 0, [peak * graph.edges[link]["capacity_mbps"] for link in links]),
    ]
    outcome = milp(
        np.zeros(load.shape[1]),
        integrality=1,
        bounds=(0, 1),
        constraints=constraints,
        options={"time_limit": _MILP_SECONDS},
    )
    return outcome.status


def _means(runs: dict[str, list[list[float]]], formats: list[str]) -> list[list[str]]:
    runs = runs | {"All": [figures for some in runs.values() for figures in some]}
    return [
        [name, *map(format, map(fmean, zip(*some, strict=True)), formats)]
        for name, some in runs.items()
    ]

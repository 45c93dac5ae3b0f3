"""Peak, bound and demands moved on ten REPETITA instances, beside the public optimisers."""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.evaluator import Instance, Verdict
from benchmarks.frame import Table, data_file
from sidestep import FlowRequest, Network, load_demands, load_topology, plan
from sidestep.algorithms.balance.algorithm import Balance
from sidestep.experiments.result import Result


class Peers(NamedTuple):
    """Peak and demands moved after 10 s. Quoted, not rerun: docs/benchmarks.md has the method."""

    srte_ls: tuple[float, int]
    srls: tuple[float, int]
    defo: tuple[float, int]


PEERS = {
    "Abilene": Peers((0.900, 38), (0.903, 8), (0.901, 8)),
    "Geant2012": Peers((0.900, 470), (0.900, 222), (0.924, 69)),
    "Bellcanada": Peers((0.900, 872), (0.900, 212), (0.901, 69)),
    "Uninett2010": Peers((0.900, 618), (0.900, 12), (0.900, 7)),
    "Ion": Peers((0.981, 5162), (0.942, 4179), (1.272, 52)),
    "Colt": Peers((0.901, 3360), (0.899, 1159), (0.966, 196)),
    "rf3967": Peers((0.952, 2514), (0.951, 1176), (1.163, 240)),
    "rf1755": Peers((0.905, 3522), (0.907, 2206), (1.164, 452)),
    "rf6461": Peers((1.059, 8908), (1.078, 8834), (2.917, 273)),
    "rf1239": Peers((1.067, 14268), (0.987, 12436), (1.982, 57)),
}


def run(data: Path | None) -> Iterator[Table]:
    ours, node_only, theirs = [], [], []
    for name, peers in PEERS.items():
        instance, network, demands = _read(data, name)
        before = _confirmed(instance, plan(network, demands, "shortest", ecmp=True)).peak
        for rows, algorithm in ((ours, Balance()), (node_only, Balance(adjacency=False))):
            brief, full = (
                plan(network, demands, algorithm, ecmp=True, time_limit=s) for s in (1, 10)
            )
            early, late = _confirmed(instance, brief), _confirmed(instance, full)
            rows.append(
                (
                    name,
                    f"{min(peers)[0]:.3f}",
                    f"{early.peak:.4f} ({early.moved:,})",
                    f"{late.peak:.4f} ({late.moved:,})",
                    f"{full.lower_bound:.4f}",
                    f"{late.moved / peers.srte_ls[1]:.0%}",
                    f"{full.seconds:.1f}",
                )
            )
        quoted = [f"{peak:.3f} ({moved:,})" for peak, moved in peers]
        sizes = len(network.nodes), f"{len(demands):,}"
        theirs.append((name, *sizes, f"{before:.3f}", *quoted))
    headings = ["Instance", "Best peer, 10 s", "1 s", "10 s", "Bound", "Moved / srte-ls", "Took, s"]
    yield short_searches(data)
    yield Table("Node and adjacency segments: peak (demands moved)", headings, ours)
    yield Table("Node segments only: peak (demands moved)", headings, node_only)
    headings = ["Instance", "Nodes", "Demands", "Shortest paths", "srte-ls", "SRLS", "DEFO"]
    yield Table("The instances, and the peers' quoted figures after 10 s", headings, theirs)


def short_searches(data: Path | None) -> Table:
    rows = []
    plan("diamond", [FlowRequest("A", "D", 1)])  # Loads the optimiser.
    for name, peers in PEERS.items():
        instance, network, demands = _read(data, name)
        rows.append([name, f"{min(peers)[0]:.3f}"])
        for limit in (0.1, 0.3):
            started = time.perf_counter()
            result = plan(network, demands, ecmp=True, time_limit=limit)
            seconds = time.perf_counter() - started
            rows[-1].append(f"{_confirmed(instance, result).peak:.4f} ({seconds:.2f} s)")
    headings = ["Instance", "Best peer, 10 s", "0.1 s", "0.3 s"]
    return Table("Short searches: peak (time of the whole Python call)", headings, rows)


def _read(data: Path | None, name: str) -> tuple[Instance, Network, list[FlowRequest]]:
    """As the evaluator reads it, and as Sidestep does."""
    file = data_file(data, "repetita", f"{name}.graph")
    network = load_topology(file)
    return Instance(file), network, load_demands(file.with_suffix(".demands"), network)


def _confirmed(instance: Instance, result: Result) -> Verdict:
    verdict = instance.judge(result.to_dict()["flows"])
    if verdict.longest_list > 3 or not math.isclose(verdict.peak, result.max_utilization):
        raise ValueError(f"the plan claims {result.max_utilization}; the evaluator finds {verdict}")
    return verdict

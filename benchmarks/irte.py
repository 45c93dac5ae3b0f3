"""`balance` on the IRTE paper's protocol, beside the paper's algorithms and the exact optimum."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.frame import Table, data_file
from sidestep import plan, simulate
from sidestep.experiments.generators import uniform
from sidestep.experiments.papers.irte_runs import network_from
from sidestep.model.flow import MOST_SEGMENTS

NETWORKS = "Abvt", "Aconet", "Ans", "Bellcanada", "Bellsouth", "Ion"
LIMIT = 7
MILP_SECONDS = 5.0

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
            ours = plan(network, demands, max_segments=LIMIT, seed=seed)
            milp = plan(network, demands, "optimal", max_segments=LIMIT, time_limit=MILP_SECONDS)
            peak, proven = ours.max_utilization, max(milp.lower_bound or 0, ours.lower_bound or 0)
            best = min(peak, milp.max_utilization)
            planned[name].append(
                [peak, milp.max_utilization, peak / best - 1, peak / proven - 1, ours.seconds]
            )
    yield Table("Per request: mean peak", ["Network", *_ONE_BY_ONE], _means(online, [".4f"] * 4))
    headings = ["Network", "balance", "MILP", "Above best known", "Above proven bound", "Took, s"]
    formats = [".4f", ".4f", ".2%", ".2%", ".2f"]
    yield Table("All at once: mean peak", headings, _means(planned, formats))


def _means(runs: dict[str, list[list[float]]], formats: list[str]) -> list[list[str]]:
    runs = runs | {"All": [figures for some in runs.values() for figures in some]}
    return [
        [name, *map(format, map(fmean, zip(*some, strict=True)), formats)]
        for name, some in runs.items()
    ]

"""Ten instances of the ROADEF/EURO 2026 challenge, beside the best results of its 53 teams."""

import csv
import json
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from benchmarks.evaluator import Routers, node_link_arcs
from benchmarks.frame import Table, data_file
from sidestep import load_topology, schedule
from sidestep.formats.readers.roadef import write_srpaths

SECONDS = 20


def run(data: Path | None) -> Iterator[Table]:
    folder = data_file(data, "roadef")
    headings = ["Instance", "Best peak", "Ours", "Above", "Sum of ten, above", "Changes / budget"]
    rows = [row(folder, name, best, SECONDS) for name, best in best_known(folder).items()]
    yield Table(f"With {SECONDS} s", [*headings, "In the challenge's order"], rows)


def best_known(folder: Path) -> dict[str, list[float]]:
    lines = csv.DictReader((folder / "best.tsv").read_text().splitlines(), delimiter="\t")
    return {
        x["instance"]: [float(y) for y in (x["best_peak"], *x["next_nine"].split())] for x in lines
    }


def row(folder: Path, name: str, best: list[float], seconds: float) -> list[str]:
    files = [folder / f"{name}-{part}.json" for part in ("net", "tm", "scenario")]
    network = load_topology(files[0])
    result = schedule(network, files[1], windows=files[2], time_limit=seconds)
    with tempfile.TemporaryDirectory() as scratch:
        write_srpaths(Path(scratch, "out.json"), network, [step.flows for step in result.steps])
        ours, changes = judge(*files, Path(scratch, "out.json"))
    unlike = [
        (at, x < y)
        for at, (x, y) in enumerate(zip(ours, best, strict=False), 1)
        if abs(x - y) > 1.5e-6
    ]
    order = f"{'better' if unlike[0][1] else 'worse'} at link {unlike[0][0]}" if unlike else "equal"
    return [
        name,
        f"{best[0]:.6f}",
        f"{ours[0]:.6f}",
        f"{ours[0] / best[0] - 1:+.2%}",
        f"{sum(ours[:10]) / sum(best) - 1:+.2%}" if len(best) == 10 else "",
        ", ".join(f"{used} / {budget}" for used, budget in changes),
        order,
    ]


def judge(
    net: Path, tm: Path, scenario: Path, solution: Path
) -> tuple[list[float], list[tuple[int, int]]]:
    """All utilisations sorted downward, and each step's changes with its budget.

    A solution that breaks the challenge's rules is an error.
    """
    arcs = node_link_arcs(net)
    traffic, rules, answer = (json.loads(file.read_text()) for file in (tm, scenario, solution))
    waypoints = {(path["d"], path["t"]): path["w"] for path in answer["srpaths"]}
    budgets = {entry["t"]: entry["value"] for entry in rules["budget"]}
    utilizations, changes, before = [], [], []
    for step in range(traffic["num_time_slots"]):
        down = [
            str(x) for entry in rules["interventions"] if entry["t"] == step for x in entry["links"]
        ]
        ways, now = [], []
        for at, demand in enumerate(traffic["demands"]):
            stops = [str(x) for x in (demand["s"], *waypoints.get((at, step), ()), demand["t"])]
            if len(stops) - 1 > rules["max_segments"]:
                raise ValueError(f"demand {at} has {len(stops) - 1} segments")
            ways.append((stops[0], demand["v"][step], [{"node": x} for x in stops[1:]]))
            now.append(set(pairwise(stops)))
        utilizations += Routers(arcs, down).utilization(ways).values()
        if step in budgets:
            used = sum(len(old ^ new) for old, new in zip(before, now, strict=True))
            if used > budgets[step]:
                raise ValueError(f"step {step} changes {used} segments, of {budgets[step]}")
            changes.append((used, budgets[step]))
        before = now
    return sorted(utilizations, reverse=True), changes

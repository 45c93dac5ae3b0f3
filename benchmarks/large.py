"""Time, memory and bound of a whole `sidestep plan` on networks of 754 and 1,739 nodes."""

import json
import math
import tempfile
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import numpy as np

from benchmarks.evaluator import Routers, node_link_arcs, ways_of
from benchmarks.frame import Table, cost_of_command, data_file

_Demand = tuple[str, str, float]


def run(data: Path | None) -> Iterator[Table]:
    rows = [
        row(data_file(data, "large", f"{name}.json"), count, ecmp)
        for name, count in (("Kdl", None), ("ASN2k", 20_000))
        for ecmp in (True, False)
    ]
    headings = ["Network", "Demands", "Forwarding", "Seconds (CPU)", "MB", "Peak", "Bound", "Gap"]
    yield Table("From start to exit, with a gravity matrix in CSV and JSON output", headings, rows)


def gravity(nodes: list[str], count: int | None) -> list[_Demand]:
    """Each pair's rate is the product of two random masses. `count` takes so many of the pairs."""
    random = np.random.default_rng(0)
    mass = dict(zip(nodes, random.exponential(size=len(nodes)).tolist(), strict=True))
    pairs = list(permutations(nodes, 2))
    if count:
        pairs = [pairs[at] for at in random.choice(len(pairs), count, replace=False)]
    return [(one, other, mass[one] * mass[other]) for one, other in pairs]


def row(file: Path, count: int | None, ecmp: bool) -> list[str]:
    arcs = node_link_arcs(file)
    with tempfile.TemporaryDirectory() as scratch:
        matrix, output = Path(scratch, "demands.csv"), Path(scratch, "plan.json")
        demands = gravity(list(dict.fromkeys(arc.tail for arc in arcs.values())), count)
        matrix.write_text(
            "source,destination,rate\n" + "".join(f"{a},{b},{x}\n" for a, b, x in demands)
        )
        seconds, cpu, megabytes = cost_of_command(
            ["plan", file, matrix, "--json", *["--ecmp"] * ecmp], output
        )
        plan = json.loads(output.read_text())
    peak, bound = (
        Routers(arcs, ecmp=ecmp).peak(ways_of(arcs, demands, plan["flows"])),
        plan["lower_bound"],
    )
    if not math.isclose(peak, plan["max_utilization"]):
        raise ValueError(f"the plan claims {plan['max_utilization']}; the evaluator finds {peak}")
    figures = (
        f"{seconds:.1f} ({cpu:.1f})",
        f"{megabytes:.0f}",
        f"{peak:.4f}",
        f"{bound:.4f}",
        f"{1 - bound / peak:.2%}",
    )
    return [file.stem, f"{len(demands):,}", "ECMP" if ecmp else "single paths", *figures]

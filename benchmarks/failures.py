"""The worst peak over single cable failures, beside shortest paths and a proven bound."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from benchmarks.evaluator import Instance, Routers, after_failures, ways_of
from benchmarks.frame import Table, data_file
from sidestep import load_demands, load_topology, plan

SECONDS = 10
_CELLS_PRICED = 60

_Cell = tuple[Routers, str]


def run(data: Path | None) -> Iterator[Table]:
    files = [
        data_file(data, "repetita", f"{x}.graph") for x in ("Geant2012", "rf3967", "Bellcanada")
    ]
    headings = ["Instance", "Shortest paths", "No --survive", "--survive links", "Its bound"]
    yield Table(
        f"The worst peak (intact peak) with {SECONDS} s",
        [*headings, "The evaluator's bound, for lists of any length", "Cables left out"],
        [row(file, SECONDS) for file in files],
    )


def row(file: Path, seconds: float) -> list[str]:
    instance, network = Instance(file), load_topology(file)
    demands = load_demands(file.with_suffix(".demands"), network)
    cases = [Routers(instance.arcs), *(x for _, x in after_failures(instance.arcs, "links"))]
    results = [
        plan(network, demands, "shortest", ecmp=True),
        plan(network, demands, ecmp=True, time_limit=1),
        plan(network, demands, ecmp=True, time_limit=seconds, survive="links"),
    ]
    cells = []
    for result in results:
        ways = ways_of(instance.arcs, instance.demands, result.to_dict()["flows"])
        fill = {(case, x): u for case in cases for x, u in case.utilization(ways).items()}
        cells.append(f"{max(fill.values()):.4f} ({cases[0].peak(ways):.4f})")
    if not math.isclose(max(fill.values()), result.worst_utilization):
        raise ValueError(f"the plan claims {result.worst_utilization}, and not {cells[-1]}")
    bound = least_worst_peak(instance, sorted(fill, key=fill.get)[-_CELLS_PRICED:])
    return [
        file.stem,
        *cells,
        f"{result.lower_bound:.4f}",
        f"{bound:.4f}",
        str(result.failures_left_out),
    ]


def least_worst_peak(instance: Instance, cells: list[_Cell]) -> float:
    """What no routing can stay below on all these links, each under its failure.

    That holds even if demands split freely over segment lists of any length: at any prices that
    add up to 1, a routing pays at most its peak, and at least what the cheapest lists cost.
    """
    nodes = list(dict.fromkeys(arc.tail for arc in instance.arcs.values()))
    segments = [(a, b, {"node": b}) for a, b in product(nodes, nodes)]
    segments += [(arc.tail, arc.head, {"link": link}) for link, arc in instance.arcs.items()]
    fills = np.zeros((len(segments), len(cells)))
    for at, (start, _, segment) in enumerate(segments):
        seen = {x: x.utilization([(start, 1.0, [segment])]) for x in {case for case, _ in cells}}
        fills[at] = [seen[case][link] for case, link in cells]
    ends = [(nodes.index(start), nodes.index(stop)) for start, stop, _ in segments]
    traffic = np.zeros((len(nodes), len(nodes)))
    for source, end, rate in instance.demands:
        traffic[nodes.index(source), nodes.index(end)] += rate
    price, routings, bound = np.full(len(cells), 1 / len(cells)), [], 0.0
    while True:
        routings.append(np.einsum("ab,abc->c", traffic, _cheapest(ends, fills, price, len(nodes))))
        bound = max(bound, routings[-1] @ price)
        # The prices under which the cheapest of the routings so far is dearest.
        rows = np.column_stack([-np.array(routings), np.ones(len(routings))])
        goal, whole = np.append(0 * price, -1), [np.append(np.ones(len(cells)), 0)]
        best = linprog(goal, rows, np.zeros(len(rows)), whole, [1])
        if -best.fun <= bound * (1 + 1e-5):
            return bound
        price = np.maximum(best.x[:-1], 0) / np.maximum(best.x[:-1], 0).sum()


def _cheapest(
    ends: list[tuple[int, int]], fills: np.ndarray, price: np.ndarray, size: int
) -> np.ndarray:
    """What a unit puts on each cell on each pair's cheapest list, by Floyd and Warshall."""
    cost, fill = np.full((size, size), np.inf), np.zeros((size, size, len(price)))
    for pair, one, paid in zip(ends, fills, fills @ price, strict=True):
        if paid < cost[pair]:
            cost[pair], fill[pair] = paid, one
    for via in range(size):
        through = cost[:, via, None] + cost[via]
        starts, stops = np.nonzero(through < cost)
        cost[starts, stops] = through[starts, stops]
        fill[starts, stops] = fill[starts, via] + fill[via, stops]
    return fill

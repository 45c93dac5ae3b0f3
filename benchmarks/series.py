"""Schedules for real traffic, as the mean of each step's peak over that of the splittable LP."""

import math
from collections.abc import Iterator
from itertools import pairwise, permutations
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import eye_array, hstack, kron

from benchmarks.evaluator import Routers, node_link_arcs, ways_of
from benchmarks.frame import Table, data_file
from sidestep import schedule

WARM_UP_STEPS = 12
OPTIONS: dict[str, dict[str, Any]] = {
    "-a shortest": {"algorithm": "shortest"},
    "none": {},
    "--split 20": {"split": 20},
    "--max-moves 3": {"max_moves": 3},
    "--online --max-moves 3": {"online": True, "max_moves": 3},
    "--online --max-moves 3 --split 20": {"online": True, "max_moves": 3, "split": 20},
}


def run(data: Path | None) -> Iterator[Table]:
    traces = [Trace(data_file(data, "series", f"{name}.hist")) for name in ("geant", "meta-pod-b")]
    rows = [[flags, *(x.judge(**options) for x in traces)] for flags, options in OPTIONS.items()]
    title = f"With --ecmp, from step {WARM_UP_STEPS}: peak over LP (moves a step)"
    yield Table(title, ["Flags", "GEANT", "Meta pod"], rows)


class Trace:
    """A `.hist` file and the network beside it, whose nodes have their positions as ids."""

    def __init__(self, file: Path) -> None:
        self._file, self._arcs = file, node_link_arcs(file.with_suffix(".json"))
        lines = np.loadtxt(file)
        self._size = math.isqrt(lines.shape[1])
        self._matrices = lines.reshape(-1, self._size, self._size)
        self._optima = np.array([self._optimum(matrix) for matrix in self._matrices])

    def judge(self, **options: Any) -> str:
        result = schedule(self._file.with_suffix(".json"), self._file, ecmp=True, **options)
        routers, peaks = Routers(self._arcs), []
        steps = [step["flows"] for step in result.to_dict()["steps"]]
        for matrix, flows, step in zip(self._matrices, steps, result.steps, strict=True):
            demands = [
                (str(a), str(b), matrix[a, b]) for a, b in permutations(range(self._size), 2)
            ]
            peaks.append(routers.peak(ways_of(self._arcs, demands, flows)))
            split = sum(len(flow["routes"]) > 1 for flow in flows)
            if not math.isclose(peaks[-1], step.max_utilization) or split > options.get("split", 0):
                raise ValueError(
                    f"step {len(peaks) - 1} has a peak of {peaks[-1]} and {split} splits"
                )
        moves = [sum(map(_moved, *pair)) for pair in pairwise(steps)]
        if max(moves) > options.get("max_moves", math.inf):
            raise ValueError(f"a step moves {max(moves)} demands")
        ratio = (peaks / self._optima)[WARM_UP_STEPS:].mean()
        return f"{ratio:.4f} ({np.mean(moves):.1f})"

    def _optimum(self, matrix: np.ndarray) -> float:
        """The lowest peak if traffic may split anywhere, with a flow toward each destination."""
        arcs, size = list(self._arcs.values()), self._size
        ends = [(int(arc.tail), int(arc.head)) for arc in arcs]
        incidence = nx.incidence_matrix(nx.DiGraph(ends), range(size), ends, oriented=True)
        capacity = np.array([arc.capacity for arc in arcs])
        arriving = (np.diag(matrix.sum(0)) - matrix.T) / capacity.max()
        on_links = kron(np.ones((1, size)), eye_array(len(arcs)))
        return linprog(
            np.append(np.zeros(size * len(arcs)), 1),
            hstack([on_links, -capacity[:, None] / capacity.max()]),
            np.zeros(len(arcs)),
            hstack([kron(eye_array(size), incidence), np.zeros((size**2, 1))]),
            arriving.ravel(),
        ).fun


def _moved(old: dict[str, Any], new: dict[str, Any]) -> bool:
    before, after = ({str(x["segments"]): x["share"] for x in y["routes"]} for y in (old, new))
    return before.keys() != after.keys() or any(abs(before[x] - after[x]) > 1e-9 for x in before)

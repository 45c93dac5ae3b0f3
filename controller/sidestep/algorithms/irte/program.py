"""The LP or MILP for HiGHS that minimises the peak utilisation U (equations 8 to 11)."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import highspy
import numpy as np
from scipy import sparse

from sidestep.algorithms.added_load import loaded_links
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats, Path

GAP = 1e-6
"""Peaks that differ by less than this part count as equal."""


@dataclass(frozen=True, slots=True)
class Choice:
    """The share z of each request on each of its paths, the peak, and a bound on the best peak."""

    shares: list[Floats]
    peak: float
    bound: float


def link_use(
    view: NetworkView, requests: Sequence[FlowRequest], paths: Sequence[Path]
) -> sparse.csc_array:
    """Links by paths: the utilisation that each path adds when it carries its request."""
    links: list[int] = []
    starts, rates = [0], []
    for request, path in zip(requests, paths, strict=True):
        links += loaded_links(view.paths, request, path)
        starts.append(len(links))
        rates.append(request.rate_mbps)
    added = np.repeat(rates, np.diff(starts)) / view.capacity[links]
    return sparse.csc_array((added, links, starts), shape=(len(view.capacity), len(paths)))


def choose_paths(
    view: NetworkView,
    requests: Sequence[FlowRequest],
    path_sets: Sequence[Sequence[Path]],
    *,
    whole: bool,
    deadline: float = math.inf,
    floor: float = 0.0,
) -> Choice:
    """Spread each request over its paths, or with `whole` give it one, for the lowest peak.

    Among the optima it takes the one of least path weight. If time runs out, the answer is no
    worse than each request on its first path. `floor` is a peak known to be unbeatable.
    """
    sizes = [len(paths) for paths in path_sets]
    owners = np.repeat(np.arange(len(requests)), sizes)
    columns = [path for paths in path_sets for path in paths]
    use = link_use(view, [requests[owner] for owner in owners.tolist()], columns)
    one_each = sparse.csc_array((np.ones(len(columns)), (owners, np.arange(len(columns)))))
    edges = [0, *accumulate(sizes)]
    first_paths = np.zeros(len(columns))
    first_paths[edges[:-1]] = 1.0
    program = PeakProgram(view, use, one_each, np.ones(len(requests)), first_paths, whole, floor)
    bound = program.lower_peak(deadline)
    program.shorten(np.array([view.paths.weight[list(path)].sum() for path in columns]), deadline)
    shares = [program.values[start:stop] for start, stop in pairwise(edges)]
    return Choice([share / share.sum() for share in shares], program.peak, bound)


class PeakProgram:
    """The programme for the lowest peak, U.

    Min U subject to `load + use @ z <= U x capacity`, `rules @ z == totals` and z in [0, 1].

    `values` is the best z so far, and begins as the feasible `start`.
    """

    def __init__(
        self,
        view: NetworkView,
        use: sparse.csc_array,
        rules: sparse.csc_array,
        totals: Floats,
        start: Floats,
        whole: bool,
        floor: float = 0.0,
    ) -> None:
        self.values = start
        self._use, self._before, self._whole = use, view.utilization, whole
        # The solver's tolerances are absolute, so it is shown a peak of about 1.
        self._unit = self.peak or 1.0
        links, self._size = use.shape
        matrix = sparse.block_array(
            [[use / self._unit, -np.ones((links, 1))], [rules, None]]
        ).tocsc()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.append(np.zeros(self._size), 1.0)
        model.col_lower_ = np.append(np.zeros(self._size), floor / self._unit)
        model.col_upper_ = np.append(np.ones(self._size), np.inf)
        model.row_lower_ = np.append(np.full(links, -np.inf), totals)
        model.row_upper_ = np.append(-self._before / self._unit, totals)
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if whole:
            kinds = highspy.HighsVarType
            model.integrality_ = [kinds.kInteger] * self._size + [kinds.kContinuous]
        self._solver = highspy.Highs()
        self._solver.setOptionValue("output_flag", False)
        self._solver.setOptionValue("mip_abs_gap", 0.0)
        self._solver.passModel(model)

    @property
    def peak(self) -> float:
        return float((self._before + self._use @ self.values).max())

    def lower_peak(self, deadline: float) -> float:
        """Minimise U, and return what is proven: no z has a lower peak."""
        if not self._run(deadline, GAP):
            return 0.0
        if self._whole:
            return min(max(float(self._solver.getInfo().mip_dual_bound), 0) * self._unit, self.peak)
        solved = self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.peak if solved else 0.0

    def shorten(self, weights: Floats, deadline: float) -> None:
        """Keep the peak, and minimise `weights @ z`."""
        costs = np.append(weights / weights.max(), 0.0)
        self._solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._solver.changeColBounds(self._size, 0.0, self.peak / self._unit + 1e-9)
        self._run(deadline, 1e-3)

    def _run(self, deadline: float, gap: float) -> bool:
        solver, left = self._solver, deadline - time.monotonic()
        if left <= 0:
            return False
        # An LP's clock runs on from one solve to the next; a MILP's starts again.
        solver.setOptionValue("time_limit", left + (0 if self._whole else solver.getRunTime()))
        solver.setOptionValue("mip_rel_gap", gap)
        if self._whole:
            start = highspy.HighsSolution()
            start.col_value = np.append(self.values, self.peak / self._unit)
            solver.setSolution(start)
        solver.run()
        if solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            values = np.clip(solver.getSolution().col_value[: self._size], 0.0, 1.0)
            values = values.round() if self._whole else values
            if (self._before + self._use @ values).max() <= self.peak * (1 + GAP):
                self.values = values
        return True

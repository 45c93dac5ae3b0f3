"""The linear programme (P), equations 1 to 6, over the paths found so far.

Equation 13 is substituted into it: a variable is the traffic d_k p_n of one demand on one path.
Conservation (2) and the bounds (6) then hold by themselves, and equation 3 becomes equation 14.
"""

from collections.abc import Sequence

import highspy
import numpy as np

from sidestep.algorithms.symmetric.demands import Demand, mirror
from sidestep.algorithms.view import NetworkView
from sidestep.model import SidestepError
from sidestep.segments.shortest_paths import Floats, Path

_OVERLOAD_COST = 1e4
_PEAK_COLUMNS = 2


class Programme:
    """The LP that minimises alpha + r x (traffic summed over links), on top of the present load.

    r is `detour_penalty` over the largest capacity. Inside, traffic is counted in mean demands and
    capacity in largest links, so that the solver's tolerances mean the same in any unit.
    """

    def __init__(self, view: NetworkView, demands: Sequence[Demand], detour_penalty: float) -> None:
        self._paths, self._demands, self._penalty = view.paths, demands, detour_penalty
        self._largest = float(view.capacity.max())
        self._narrowness: Floats = self._largest / view.capacity
        self._links = links = len(view.capacity)
        self._columns: list[tuple[int, Path]] = []
        self._known: set[tuple[int, Path]] = set()
        volumes = np.array([demand.volume for demand in demands])
        self._unit = max(float(volumes.mean()), 1e-6 * float(view.capacity.min()))
        full = self._largest / self._unit
        # With admission, a link that is already overloaded is no licence to overload others.
        before = np.minimum(view.utilization, 1.0) if view.admission else view.utilization
        self._solver = solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("presolve", "off")
        # Primal: a new path leaves the basis feasible.
        solver.setOptionValue("simplex_strategy", 4)
        lower = np.concatenate([np.full(links, -np.inf), volumes / self._unit])
        upper = np.concatenate([-before * full, volumes / self._unit])
        solver.addRows(len(lower), lower, upper, 0, [], [], [])
        # Alpha is in two parts, so that fitting comes before short paths.
        for cost, most in ((1.0, full if view.admission else np.inf), (_OVERLOAD_COST, np.inf)):
            solver.addCol(cost, 0.0, most, links, np.arange(links), np.full(links, -1.0))

    def add(self, number: int, path: Path) -> bool:
        """Offer demand `number` a path. False if it has that one already."""
        if (number, path) in self._known:
            return False
        self._known.add((number, path))
        self._columns.append((number, path))
        back = self._demands[number].backward_share
        links, shares = list(path), [1 - back] * len(path)
        if back:
            links += mirror(self._paths, path)
            shares += [back] * len(path)
        rows, values = [*links, self._links + number], [*(shares * self._narrowness[links]), 1.0]
        self._solver.addCol(self._penalty * len(path), 0.0, np.inf, len(rows), rows, values)
        return True

    def solve(self) -> tuple[Floats, Floats]:
        """The dual: what one more Mb/s costs on each link and for each demand, in units of r."""
        self._solver.run()
        status = self._solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SidestepError(
                f"the LP solver gave up: {self._solver.modelStatusToString(status)}"
            )
        duals = np.array(self._solver.getSolution().row_dual) / self._penalty
        return 1 + np.maximum(-duals[: self._links], 0.0) * self._narrowness, duals[self._links :]

    @property
    def objective(self) -> float:
        """The value of equation 1."""
        return float(self._solver.getObjectiveValue()) * self._unit / self._largest

    def traffic(self) -> list[dict[Path, float]]:
        """For each demand, the Mb/s of its volume on each of its paths."""
        found: list[dict[Path, float]] = [{} for _ in self._demands]
        values = self._solver.getSolution().col_value[_PEAK_COLUMNS:]
        for (number, path), value in zip(self._columns, values, strict=True):
            found[number][path] = value * self._unit
        return found

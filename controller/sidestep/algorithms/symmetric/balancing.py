"""The solution of (P) by column generation: traffic, probabilities and dual at once.

The dual of the programme prices each link. A demand that has a path cheaper than those it uses is
given it, and the programme is solved again. When none has, every used path is a shortest path
under the prices: that is equation 8, so the prices solve (D) and the traffic solves (P).
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.symmetric.demands import Demand
from sidestep.algorithms.symmetric.programme import Programme
from sidestep.algorithms.view import NetworkView
from sidestep.segments.shortest_paths import Floats, Path

TIE = 1e-7
"""Relative. Path costs that differ by less are equal, as far as the solver can tell."""

_NEW_PATHS_PER_ROUND = 300
_LEAST_PROBABILITY = 1e-9


@dataclass(frozen=True, slots=True)
class Balanced:
    """A solution of (P) and (D)."""

    probabilities: list[dict[Path, float]]
    """For each demand, the p_n of the paths it uses. Empty if it has no allowed path."""
    link_cost: Floats
    """What a Mb/s costs on each link, in units of r. A cable's two add up to M + 2r."""
    objective: float


def balance_traffic(
    view: NetworkView,
    demands: Sequence[Demand],
    detour_penalty: float,
    *,
    seconds: float = math.inf,
    rounds: float = math.inf,
) -> Balanced:
    """The best split of each demand over its allowed paths, or the best found within the limits."""
    deadline = time.monotonic() + seconds
    searching = replace(view, admission=False)  # A link that cannot take all may take a part.
    cost = np.ones(len(view.capacity))
    first = [demand.cheapest(searching, cost) for demand in demands]
    probabilities = [{path: 1.0} if path else {} for path in first]
    numbers = [number for number, path in enumerate(first) if path and demands[number].volume]
    if not numbers:
        return Balanced(probabilities, cost, float(view.utilization.max(initial=0.0)))
    loaded = [demands[number] for number in numbers]
    programme = Programme(view, loaded, detour_penalty)
    for row, number in enumerate(numbers):
        programme.add(row, *probabilities[number])
    while True:
        cost, paid = programme.solve()
        rounds -= 1
        if rounds <= 0 or time.monotonic() > deadline:
            break
        if not _offer_cheaper_paths(programme, searching, loaded, cost, paid):
            break
    for number, traffic in zip(numbers, programme.traffic(), strict=True):
        if shares := _shares(traffic):
            probabilities[number] = shares
        elif path := demands[number].cheapest(searching, cost):
            probabilities[number] = {path: 1.0}  # The demand was below the solver's tolerance.
    return Balanced(probabilities, cost, programme.objective)


def _offer_cheaper_paths(
    programme: Programme, view: NetworkView, demands: Sequence[Demand], cost: Floats, paid: Floats
) -> int:
    """Give a path to the demands that could save the most. Returns how many got one."""
    paths = view.paths
    sources, targets = np.array([view.ends(demand.request) for demand in demands]).T
    back = np.array([demand.backward_share for demand in demands])
    # Without constraints no path is cheaper than this, so most demands need no search.
    one_way = paths.distances_by(cost)
    least = (1 - back) * one_way[sources, targets]
    least += back * np.where(back > 0, one_way[targets, sources], 0.0)
    if (back == 0.5).any():
        two_way = paths.distances_by((cost + cost[paths.opposite]) / 2)
        least = np.where(back == 0.5, two_way[sources, targets], least)
    hopeful = np.flatnonzero(least < paid * (1 - TIE))
    saving = (paid - least) * [demand.volume for demand in demands]
    added = 0
    for row in hopeful[np.argsort(-saving[hopeful], kind="stable")].tolist():
        links = list(demands[row].cheapest(view, cost) or ())
        price = (1 - back[row]) * cost[links].sum() + back[row] * cost[paths.opposite[links]].sum()
        if links and price < paid[row] * (1 - TIE):
            added += programme.add(row, tuple(links))
        if added == _NEW_PATHS_PER_ROUND:
            break
    return added


def _shares(traffic: dict[Path, float]) -> dict[Path, float]:
    """Equation 14, largest first, without what is only the solver's rounding."""
    least = max(sum(traffic.values()) * _LEAST_PROBABILITY, 0.0)
    used = {path: mbps for path, mbps in traffic.items() if mbps > least}
    total = sum(used.values())
    return {path: used[path] / total for path in sorted(used, key=used.__getitem__, reverse=True)}

"""How many of a pair's loop-free paths cross each link: the offline phase of TEARD and BGLC."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sidestep.algorithms.teard.history import Pair
from sidestep.algorithms.trails import Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.segments.shortest_paths import Floats, Ints, ShortestPaths

STEP_BUDGET = 30_000
"""Links tried before exact counting is given up. The paper's networks need fewer."""

SAMPLE = 100
"""Above the budget, this many of the lightest paths stand for all."""


@dataclass(frozen=True, slots=True)
class PathCounts:
    paths: int
    links: Ints
    crossings: Floats
    """How many of the paths cross each of `links`."""


class Criticality:
    """A per-link sum over pairs of `crossings x factor`, brought up to date one pair at a time.

    After a change of topology, a pair joins again with its next request. That keeps the cost of
    every request to one pair's counting.
    """

    def __init__(self) -> None:
        self._paths: ShortestPaths | None = None
        self._terms: dict[Pair, tuple[PathCounts, float]] = {}
        self._sum: Floats = np.zeros(0)

    def update(
        self, view: NetworkView, pair: Pair, factor: Callable[[PathCounts], float]
    ) -> Floats:
        """Set the pair's factor, and return the sum."""
        if view.paths is not self._paths:
            self._paths, self._terms, self._sum = view.paths, {}, np.zeros(len(view.capacity))
        counts, before = self._terms.get(pair) or (count_paths(view, pair), 0.0)
        self._terms[pair] = counts, factor(counts)
        self._sum[counts.links] += counts.crossings * (factor(counts) - before)
        return np.maximum(self._sum, 0.0)


def count_paths(view: NetworkView, pair: Pair) -> PathCounts:
    """Exact within `STEP_BUDGET`, and otherwise over the `SAMPLE` lightest paths."""
    unlimited = FlowRequest(*pair, rate_mbps=0, max_segments=MOST_SEGMENTS)
    counted = _count_exactly(view.paths, *view.ends(unlimited))
    if counted is None:
        trails = Trails(view, unlimited, view.permitted(unlimited)).lightest(SAMPLE)
        counted = len(trails), Counter(link for trail in trails for link in trail.links)
    paths, crossings = counted
    links = np.array(list(crossings), dtype=np.intp)
    return PathCounts(paths, links, np.array(list(crossings.values()), dtype=float))


def _count_exactly(
    paths: ShortestPaths, source: int, target: int
) -> tuple[int, Counter[int]] | None:
    """Depth-first search. A link is crossed by the paths found between entering and leaving it."""
    heads, outgoing = paths.head.tolist(), paths.outgoing
    crossings: Counter[int] = Counter()
    found = 0
    visited = {source}
    entered: list[tuple[int, int]] = []
    untried = [iter(outgoing[source])]
    for _ in range(STEP_BUDGET):
        link = next(untried[-1], None)
        if link is None:
            if not entered:
                return found, +crossings
            untried.pop()
            link, found_before = entered.pop()
            visited.remove(heads[link])
            crossings[link] += found - found_before
        elif heads[link] == target:
            found += 1
            crossings[link] += 1
        elif heads[link] not in visited:
            visited.add(heads[link])
            entered.append((link, found))
            untried.append(iter(outgoing[heads[link]]))
    return None

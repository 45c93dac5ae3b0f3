"""How many of a pair's loop-free paths cross each link: the offline phase of TEARD and BGLC."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sidestep.algorithms.teard.history import Pair, Remembering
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
    """The number of one pair's paths, in all and on each link."""

    paths: int
    links: Ints
    crossings: Floats
    """How many of the paths cross each of `links`."""


class PathCounting(Remembering):
    """An algorithm that weighs a link by the requested pairs' paths that cross it.

    The sum over pairs is brought up to date one pair at a time, and after a change of topology a
    pair joins again with its next request. So no request waits for more than one pair's counting.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._paths: ShortestPaths | None = None
        self._terms: dict[Pair, tuple[PathCounts, float]] = {}
        self._sum: Floats = np.zeros(0)

    def path_weight(self, requests: int, paths: int) -> float:
        """What one path counts, of a pair with so many requests and so many paths."""
        raise NotImplementedError

    def criticality(self, pair: Pair, view: NetworkView) -> Floats:
        """For each link, the weight of all the paths that cross it, now that `pair` has asked."""
        if view.paths is not self._paths:
            self._paths, self._terms, self._sum = view.paths, {}, np.zeros(len(view.capacity))
        if pair not in self._terms:
            self._terms[pair] = count_paths(view, pair), 0.0
        self._reweigh(pair)
        return self._sum.round(9).clip(min=0.0)

    def withdrawn(self, pair: Pair) -> None:
        super().withdrawn(pair)
        self._reweigh(pair)

    def _reweigh(self, pair: Pair) -> None:
        counts, before = self._terms[pair]
        weight = self.path_weight(self.requested[pair], counts.paths or 1)
        self._terms[pair] = counts, weight
        self._sum[counts.links] += counts.crossings * (weight - before)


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
    heads, outgoing = paths.heads, paths.outgoing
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

"""How many of a pair's loop-free paths cross each link: the offline phase of TEARD and BGLC."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sidestep.algorithms.teard.history import Pair, Remembering
from sidestep.algorithms.trails import Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.segments.shortest_paths import NO_LINK, Floats, Ints, ShortestPaths

STEP_BUDGET = 30_000
"""Links tried before exact counting is given up. The paper's networks need fewer."""

_STEPS_TO_START = 100  # What a count costs before its first step.

SAMPLE = 100
"""Above the budget, this many of the lightest paths stand for all."""


@dataclass(frozen=True, slots=True)
class PathCounts:
    """The number of one pair's paths, in all and on each link."""

    paths: int
    links: Ints
    crossings: Floats
    """How many of the paths cross each of `links`."""
    steps: int
    """The work that counting took."""

    def __deepcopy__(self, _: object) -> "PathCounts":
        return self


class PathCounting(Remembering):
    """An algorithm that weighs a link by the requested pairs' paths that cross it.

    The sum over pairs is brought up to date one pair at a time. After a change of topology, each
    request has pairs counted again, its own first, until `STEP_BUDGET` is spent. Meanwhile the
    others keep their counts on the links that are left, so no pair's say is lost.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._paths: ShortestPaths | None = None
        self._terms: dict[Pair, tuple[PathCounts, float]] = {}
        self._outdated: dict[Pair, None] = {}
        self._sum: Floats = np.zeros(0)

    def path_weight(self, requests: int, paths: int) -> float:
        """What one path counts, of a pair with so many requests and so many paths."""
        raise NotImplementedError

    def criticality(self, pair: Pair, view: NetworkView) -> Floats:
        """For each link, the weight of all the paths that cross it, now that `pair` has asked."""
        if view.paths is not self._paths:
            self._carry_over(view.paths)
        steps = self._count(pair, view) if pair in self._outdated or pair not in self._terms else 0
        while self._outdated and steps < STEP_BUDGET:
            steps += self._count(next(iter(self._outdated)), view)
        self._reweigh(pair)
        return self._sum.round(9).clip(min=0.0)

    def withdrawn(self, pair: Pair) -> None:
        super().withdrawn(pair)
        self._reweigh(pair)

    def _carry_over(self, paths: ShortestPaths) -> None:
        earlier, self._paths = self._paths, paths
        self._sum = np.zeros(len(paths.link_ids))
        if earlier is None:
            return
        index = paths.network.link_index
        moved = np.array([index.get(link, NO_LINK) for link in earlier.link_ids], dtype=np.intp)
        for pair, (counts, weight) in self._terms.items():
            links = moved[counts.links]
            left = links != NO_LINK
            kept = replace(counts, links=links[left], crossings=counts.crossings[left])
            self._terms[pair] = kept, weight
            self._sum[kept.links] += kept.crossings * weight
        self._outdated = dict.fromkeys(pair for pair, _ in self.requested.most_common())

    def _count(self, pair: Pair, view: NetworkView) -> int:
        """Put fresh counts in place of the pair's old ones. Returns the work that it took."""
        if pair in self._terms:
            old, weight = self._terms[pair]
            self._sum[old.links] -= old.crossings * weight
        counts = count_paths(view, pair)
        self._terms[pair] = counts, 0.0
        self._outdated.pop(pair, None)
        self._reweigh(pair)
        return counts.steps

    def _reweigh(self, pair: Pair) -> None:
        counts, before = self._terms[pair]
        weight = self.path_weight(self.requested[pair], counts.paths or 1)
        self._terms[pair] = counts, weight
        self._sum[counts.links] += counts.crossings * (weight - before)


def count_paths(view: NetworkView, pair: Pair) -> PathCounts:
    """A pair's paths on each link: all within `STEP_BUDGET`, or else the `SAMPLE` lightest."""
    if not view.network.node_index.keys() >= {*pair}:
        return PathCounts(0, np.zeros(0, dtype=np.intp), np.zeros(0), steps=1)
    unlimited = FlowRequest(*pair, rate_mbps=0, max_segments=MOST_SEGMENTS)
    counted = _count_exactly(view.paths, *view.ends(unlimited))
    if counted is None:
        trails = Trails(view, unlimited, view.permitted(unlimited)).lightest(SAMPLE)
        crossed = Counter(link for trail in trails for link in trail.links)
        counted = len(trails), crossed, STEP_BUDGET
    paths, crossings, steps = counted
    links = np.array(list(crossings), dtype=np.intp)
    return PathCounts(paths, links, np.array(list(crossings.values()), dtype=float), steps)


def _count_exactly(
    paths: ShortestPaths, source: int, target: int
) -> tuple[int, Counter[int], int] | None:
    """Depth-first search. A link is crossed by the paths found between entering and leaving it."""
    heads, outgoing = paths.heads, paths.outgoing
    crossings: Counter[int] = Counter()
    found = 0
    visited = {source}
    entered: list[tuple[int, int]] = []
    untried = [iter(outgoing[source])]
    for step in range(STEP_BUDGET):
        link = next(untried[-1], None)
        if link is None:
            if not entered:
                return found, +crossings, step + _STEPS_TO_START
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

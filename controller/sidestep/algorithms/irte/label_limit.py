"""The limit on diversion routing labels, Drn <= delta (equation 9), and its adaptive mode."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from sidestep.algorithms.base import About, Algorithm, Answer, Refusal
from sidestep.algorithms.trails import Trail, Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Floats


class LabelLimited(Algorithm):
    """An algorithm that chooses among paths with few diversion labels, as the paper's all do."""

    delta: Annotated[int, About("the largest Drn of a path", least=0)] = 7
    adaptive: Annotated[bool, About("stay below delta unless more labels pay their margin")] = False
    margin: Annotated[
        float,
        About("if adaptive: the fall in utilisation that each label must bring", least=0, most=1),
    ] = 0.02

    def path_set(self, request: FlowRequest, view: NetworkView, count: int) -> list[Trail]:
        """The `count` lightest paths within delta that have room and meet the constraints."""
        return Trails(view, request, view.usable(request), self.delta).lightest(count)

    def affordable(self, trails: Sequence[Trail], utilization: Floats) -> Sequence[Trail]:
        """The trails within the limit that the adaptive mode sets; all of them if it is off."""
        if not (self.adaptive and trails):
            return trails
        limit = self.adapted_limit((trail.drn, bottleneck(trail, utilization)) for trail in trails)
        return [trail for trail in trails if trail.drn <= limit]

    def adapted_limit(self, offers: Iterable[tuple[int, float]]) -> int:
        """The limit to use, given the bottleneck that each limit would reach.

        Labels are priced instead of being added one at a time, because the next path often needs
        two more at once.
        """
        return min((round(peak + self.margin * drn, 9), drn) for drn, peak in offers)[1]


def undiverted(request: FlowRequest, view: NetworkView, most_drn: int) -> Answer:
    """The answer when no path qualifies: the shortest, unless it is full."""
    shortest = view.shortest(request)
    if shortest and view.usable(request)[view.positions(shortest)].all():
        return shortest
    if view.cheapest(request, view.paths.weight):
        return Refusal(f"only detours have room, and Drn is limited to {max(most_drn, 0)}")
    return None


def bottleneck(trail: Trail, utilization: Floats) -> float:
    """A path's quality, equation 28: the highest utilisation on it."""
    return float(max(map(utilization.item, trail.links)))

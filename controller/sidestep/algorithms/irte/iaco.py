"""`iaco`: improved ant colony optimisation (Algorithms 2 and 3)."""

import math
import random
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import About, Answer
from sidestep.algorithms.irte.label_limit import LabelLimited, bottleneck, undiverted
from sidestep.algorithms.trails import Trail, Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Network
from sidestep.segments.shortest_paths import Floats

_LEAST_UTILIZATION = 1e-9
_LEAST_ATTRACTION = 1e-300
_STEPS_PER_NODE = 2


class Iaco(LabelLimited):
    """Ants drawn to idle links search for the path with the lowest bottleneck.

    `alpha` and `beta` are the exponents of equation 26, `evaporation` is rho of equation 22,
    `deposit` is Q of equation 24, and `zeta` and `xi` are those of Definition 1.
    """

    alpha: Annotated[float, About("how strongly ants follow pheromone", least=0, most=20)] = 3.0
    beta: Annotated[float, About("how strongly ants prefer idle links", least=0, most=20)] = 3.0
    evaporation: Annotated[
        float, About("the part of the pheromone lost each iteration", least=0, most=0.99)
    ] = 0.2
    deposit: Annotated[
        float, About("pheromone that an ant lays, over its bottleneck", least=1e-6, most=1e6)
    ] = 2.5
    ants: Annotated[int, About("ants in an iteration", least=1, most=1000)] = 20
    iterations: Annotated[int, About("iterations for each request", least=1, most=1000)] = 20
    zeta: Annotated[
        float, About("Drn must stay below this part of the network's nodes", least=0, most=1)
    ] = 0.5
    xi: Annotated[
        float, About("Drn must stay below this many times the shortest path's nodes", least=1)
    ] = 4.0

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        most_drn = self.most_drn(request, view)
        trails = Trails(view, request, view.usable(request), most_drn)
        # With the request added, because 1/u (equation 27) is infinite on an idle link.
        utilization = np.maximum(utilization_with(request, view), _LEAST_UTILIZATION)
        lightest = trails.lightest(1)
        if not lightest:
            return undiverted(request, view, most_drn)
        colony = _Colony(trails, view)
        quality = {trail: bottleneck(trail, utilization) for trail in lightest}
        # As much as one iteration lays. With less, the first ants would decide everything.
        pheromone = np.full(len(utilization), self.ants * self.deposit / quality[lightest[0]])
        for _ in range(self.iterations):
            attraction = self.attraction(pheromone, utilization).tolist()
            laid = [0.0] * len(pheromone)
            for trail in filter(None, (colony.walk(attraction) for _ in range(self.ants))):
                if trail not in quality:
                    quality[trail] = bottleneck(trail, utilization)
                for link in trail.links:
                    laid[link] += self.deposit / quality[trail]
            pheromone = (1 - self.evaporation) * pheromone + laid
        best = min(
            self.affordable(list(quality), utilization),
            key=lambda trail: (round(quality[trail], 12), trail.weight, trail.drn),
        )
        return view.along(best.links)

    def warnings_about(self, network: Network) -> Sequence[str]:
        """Warn if zeta forbids every detour, as each leaves the shortest path at two nodes."""
        nodes = len(network.nodes)
        if nodes < 3 or self.delta < 2 or round(self.zeta * nodes, 9) > 2:
            return ()
        return [
            f"On {nodes} nodes, iaco's zeta of {self.zeta:g} forbids every detour, so all flows "
            "stay on shortest paths. To allow detours, give --set zeta=1."
        ]

    def most_drn(self, request: FlowRequest, view: NetworkView) -> int:
        """The largest Drn within delta that Definition 1 does not call an overload."""
        shortest_nodes = float(view.paths.hops[view.ends(request)]) + 1
        overload = min(self.zeta * view.paths.size, self.xi * shortest_nodes)
        return min(self.delta, math.ceil(round(overload, 9)) - 1)

    def attraction(self, pheromone: Floats, utilization: Floats) -> Floats:
        """The numerator of equation 26, scaled so that its powers cannot overflow."""
        trail = (pheromone / (pheromone.max() or 1.0)) ** self.alpha
        idleness = (utilization.min() / utilization) ** self.beta
        attraction: Floats = np.maximum(trail * idleness, _LEAST_ATTRACTION)
        return attraction


class _Colony:
    """The ants' shared map of the trails so far, from which dead ends are struck off."""

    def __init__(self, trails: Trails, view: NetworkView) -> None:
        self._trails = trails
        self._onward: dict[Trail, list[Trail]] = {}
        self._steps = _STEPS_PER_NODE * view.paths.size
        self._random = random.Random(int(view.random.integers(2**63)))

    def walk(self, attraction: list[float]) -> Trail | None:
        """One ant's way to the destination. It steps back from a dead end, and may give up."""
        behind = [self._trails.start]
        for _ in range(self._steps):
            trail = behind[-1]
            if trail.here == self._trails.target:
                return trail
            if choices := self._choices(trail):
                behind.append(self._draw(choices, attraction))
            elif len(behind) > 1:
                behind.pop()
                self._onward[behind[-1]].remove(trail)
        return None

    def _choices(self, trail: Trail) -> list[Trail]:
        if trail not in self._onward:
            self._onward[trail] = [
                longer
                for longer in self._trails.onward(trail)
                if longer.here != self._trails.target or self._trails.steerable(longer)
            ]
        return self._onward[trail]

    def _draw(self, choices: list[Trail], attraction: list[float]) -> Trail:
        if len(choices) == 1:
            return choices[0]
        return self._random.choices(choices, [attraction[one.links[-1]] for one in choices])[0]

"""`rrate`: routing by random races (Oommen, Misra and Granmo, 2007)."""

from collections import Counter, defaultdict
from typing import Annotated

from sidestep.algorithms.base import About
from sidestep.algorithms.teard.history import Pair, pair_of
from sidestep.algorithms.teard.interference import InterferenceAware
from sidestep.algorithms.trails import Trails
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest, Route
from sidestep.segments.shortest_paths import ShortestPaths

_LEAST_LEFT_MBPS = 1e-9


class _Runners(dict[object, list[tuple[list[int], Route]]]):
    """Each pair's paths. They follow from the topology alone, so a dry run's copy shares them."""

    def __deepcopy__(self, _: object) -> "_Runners":
        return self


class Rrate(InterferenceAware):
    """A pair's paths race for rewards; once one has won, their ranking routes without any costs.

    While a pair learns, a path costs `k1 x its critical links + k2 / the bandwidth it would have
    left`, and the cheapest with room is taken and rewarded.
    """

    candidates: Annotated[int, About("paths in each pair's race", least=1, most=10_000)] = 30
    threshold: Annotated[int, About("the rewards that end a race", least=1)] = 15
    k1: Annotated[float, About("weight of a path's critical links", least=0, most=1)] = 0.5
    k2: Annotated[float, About("weight of a path's lack of bandwidth", least=0, most=1)] = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._paths: ShortestPaths | None = None
        self._runners = _Runners()
        self._rewards: dict[Pair, Counter[tuple[str, ...]]] = defaultdict(Counter)

    def choose(self, request: FlowRequest, view: NetworkView) -> Route | None:
        usable = view.usable(request).tolist()
        runners = [
            (links, route)
            for links, route in self._preselected(request, view)
            if all(usable[link] for link in links)
        ]
        if not runners:
            return None
        if self._has_learnt(request):
            rewards = self._rewards[pair_of(request)]
            return max((route for _, route in runners), key=lambda route: rewards[route.links])
        critical = (self.interference(request, view) > 0).tolist()
        left = (view.free - request.rate_mbps).clip(min=_LEAST_LEFT_MBPS).tolist()

        def cost(links: list[int]) -> float:
            crossed = sum(critical[link] for link in links)
            return float(self.k1 * crossed + self.k2 / min(left[link] for link in links))

        return min(runners, key=lambda runner: cost(runner[0]))[1]

    def established(self, request: FlowRequest, route: Route) -> None:
        if not self._has_learnt(request):
            self._rewards[pair_of(request)][route.links] += 1

    def _has_learnt(self, request: FlowRequest) -> bool:
        return max(self._rewards[pair_of(request)].values(), default=0) >= self.threshold

    def _preselected(
        self, request: FlowRequest, view: NetworkView
    ) -> list[tuple[list[int], Route]]:
        """The lightest paths that meet the request's constraints, whatever their load."""
        if view.paths is not self._paths:
            # Another topology has other runners, so every race starts again.
            self._paths = view.paths
            self._runners = _Runners()
            self._rewards.clear()
        key = pair_of(request), request.max_segments
        # Only plain requests share a list: constraints vary without end, and measured delays move.
        plain = not (
            request.closes_links or request.via or request.symmetric or request.max_delay_ms
        )
        if plain and key in self._runners:
            return self._runners[key]
        trails = Trails(view, request, view.permitted(request)).lightest(self.candidates)
        runners = [(list(trail.links), view.along(trail.links)) for trail in trails]
        if plain:
            self._runners[key] = runners
        return runners

"""The allowable paths of a flow where only some nodes know SR (Algorithm 1, equation 2)."""

from itertools import islice
from typing import Annotated

from sidestep.algorithms.base import About
from sidestep.algorithms.hop_limited import hop_limited_paths
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest
from sidestep.segments.shortest_paths import Mask, Path, ShortestPaths

ExtraHops = Annotated[int, About("hops allowed beyond the shortest path's (mu)", least=0, most=64)]
MostPaths = Annotated[int, About("allowable paths kept per flow", least=1, most=10_000)]


def allowable_paths(
    view: NetworkView, request: FlowRequest, open_links: Mask, extra_hops: int, most: int
) -> list[Path]:
    """The shortest path that meets the request's constraints, then detours over `open_links`.

    A detour follows the shortest path to the first SR node, is steered among SR nodes, and leaves
    them once, along the shortest path. It has at most `extra_hops` more than the first path.
    """
    route = view.shortest(request)
    if route is None:
        return []
    shortest = tuple(view.positions(route))
    if not request.can_divert:
        return [shortest]
    open_links = open_links & _within_the_rule(view.paths, *view.ends(request))
    found = hop_limited_paths(view, request, open_links, len(shortest) + extra_hops)
    detours = (path for path in found if path != shortest)
    if request.symmetric and view.network.hybrid:  # The way back has to be steerable as well.
        detours = (path for path in detours if not view.objection(request, view.along(path)))
    return [shortest, *islice(detours, most - 1)]


def _within_the_rule(paths: ShortestPaths, source: int, target: int) -> Mask:
    """The links on which every loop-free path obeys the rule of the SR domain.

    Outside the domain only the shortest-path link is open, and only one link leads into it.
    """
    capable = paths.sr_capable
    allowed: Mask = paths.labelled | (paths.forwarding(target) & ~capable[paths.head])
    for link in paths.between(source, target):
        if capable[paths.tail[link]]:
            break
        allowed[link] = True
    return allowed

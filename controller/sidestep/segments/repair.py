"""Bypasses: for each link, the way to its far end if its cable fails."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import pairwise
from math import inf

from scipy.sparse import csr_array

from sidestep.model import Link, Network
from sidestep.segments.failures import Failure, single_failures
from sidestep.segments.shortest_paths import ShortestPaths

_Neighbours = list[dict[int, float]]
"""For each node, the weight of the lightest link to each neighbour, or from it."""


def bypasses(network: Network) -> dict[str, list[Link]]:
    """The lightest way round each link that has one, by link id.

    A bypass carries labelled packets, so it stays among SR nodes. It shares none of its link's
    risks, unless every way does.
    """
    index = {node.name: at for at, node in enumerate(network.nodes) if not node.ip_only}
    links = [link for link in network.links if link.source in index and link.destination in index]
    found, by_risks = _ways_round(network, links, links), defaultdict(list)
    for link in links if network.at_risk else ():
        by_risks[frozenset(network.risks_of(link.id))].append(link)
    for risks, alike in by_risks.items():
        shared = {link for risk in risks for link in network.at_risk[risk]}
        safe = [link for link in links if link.id not in shared]
        for link in alike:
            if not shared.isdisjoint(step.id for step in found.get(link.id, ())):
                found |= _ways_round(network, [*safe, link], [link])
    return found


def _ways_round(network: Network, links: list[Link], lost: list[Link]) -> dict[str, list[Link]]:
    """Over `links`, for each of those that are `lost`, one at a time."""
    index = network.node_index
    parallel: dict[tuple[int, int], list[Link]] = {}
    for link in links:
        parallel.setdefault((index[link.source], index[link.destination]), []).append(link)
    ahead: _Neighbours = [{} for _ in network.nodes]
    behind: _Neighbours = [{} for _ in network.nodes]
    for (source, target), twins in parallel.items():
        twins.sort(key=lambda link: (link.weight, link.id))
        ahead[source][target] = behind[target][source] = twins[0].weight
    found = {}
    for link in lost:
        source, target = ends = index[link.source], index[link.destination]
        others = [twin for twin in parallel[ends] if twin is not link]
        ahead[source][target] = behind[target][source] = others[0].weight if others else inf
        if nodes := _lightest_path(ahead, behind, source, target):
            found[link.id] = [(others if x == ends else parallel[x])[0] for x in pairwise(nodes)]
        ahead[source][target] = behind[target][source] = parallel[ends][0].weight
    return found


def bypassed_failures(paths: ShortestPaths) -> tuple[list[Failure], csr_array]:
    """The cables that have bypasses, and what their failures do before the controller reacts.

    A link's load times its line of the matrix is added to the column `link * cases + case`. Case 0
    is the intact network, and each failure is a further one.
    """
    ways, ids = bypasses(paths.network), paths.link_ids
    cables = single_failures(paths, "links")
    failures = [cable for cable in cables if all(ids[link] in ways for link in cable.links)]
    cases = len(failures) + 1
    rows, columns, amounts = [], [], []
    for case, failure in enumerate(failures, 1):
        for link in failure.links:
            way = paths.positions(step.id for step in ways[ids[link]])
            rows += [link] * (1 + len(way))
            columns += [other * cases + case for other in (link, *way)]
            amounts += [-1.0] + [1.0] * len(way)
    return failures, csr_array((amounts, (rows, columns)), shape=(len(ids), len(ids) * cases))


def _lightest_path(ahead: _Neighbours, behind: _Neighbours, source: int, target: int) -> list[int]:
    """Its nodes, or none. Dijkstra's algorithm runs from both ends in turn, so it stays local.

    Ties go to what was seen first. Bypasses are rules on switches: another order would replace
    them at an upgrade.
    """
    forward, backward = _Side(ahead, source), _Side(behind, target)
    least, meeting, seen = inf, source, 0
    side, other = backward, forward
    while side.queue and other.queue:
        side, other = other, side
        spent, _, here = heappop(side.queue)
        ours, theirs = side.distance, other.distance
        if spent > ours[here]:
            continue
        if here in other.settled:
            return [*reversed(forward.trail(meeting)), *backward.trail(meeting)[1:]]
        side.settled.add(here)
        for there, weight in side.neighbours[here].items():
            if (total := spent + weight) < ours[there]:
                ours[there], side.previous[there] = total, here
                heappush(side.queue, (total, seen := seen + 1, there))
                if total + theirs[there] < least:
                    least, meeting = total + theirs[there], there
    return []


class _Side:
    """One of the two searches."""

    def __init__(self, neighbours: _Neighbours, start: int) -> None:
        self.neighbours = neighbours
        self.queue = [(0.0, 0, start)]
        self.distance = [inf] * len(neighbours)
        self.distance[start] = 0.0
        self.previous: dict[int, int] = {}
        self.settled: set[int] = set()

    def trail(self, node: int) -> list[int]:
        """The nodes from `node` back to the start."""
        nodes = [node]
        while nodes[-1] in self.previous:
            nodes.append(self.previous[nodes[-1]])
        return nodes

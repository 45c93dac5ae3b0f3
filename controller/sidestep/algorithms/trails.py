"""Loop-free paths grown link by link within a request's limits.

A trail knows how many segments it has used, its Drn and its delay, and is extended only where the
rest of the way could still fit. So few paths are built only to be thrown away, which is what
filtering the k shortest paths by a limit of three segments would mostly do.
"""

import heapq
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import count as numbers

import numpy as np

from sidestep.algorithms.view import NetworkView, delay_limit, segment_limit
from sidestep.model import FlowRequest
from sidestep.segments.encoding import count_segments
from sidestep.segments.shortest_paths import NO_LINK, Floats, Mask, ShortestPaths

_CLOSED = -1
_STEPS_PER_PATH = 60


@dataclass(slots=True, eq=False)
class Trail:
    """The first links of a path, or all of them."""

    links: tuple[int, ...]
    here: int
    visited: int
    """One bit per node."""
    anchor: int = _CLOSED
    """Where the last segment began, if it is a node segment that could reach further."""
    segments: int = 0
    drn: int = 0
    delay_ms: float = 0.0
    weight: float = 0.0
    start: int = 0
    """On routers, the position in `links` at which the last segment began."""


class Trails:
    """The trails of one request over `open_links`, with a Drn of `most_drn` at most."""

    def __init__(
        self, view: NetworkView, request: FlowRequest, open_links: Mask, most_drn: float = math.inf
    ) -> None:
        self._view, self._request, self._most_drn = view, request, most_drn
        paths = self._paths = view.paths
        source, self.target = view.ends(request)
        self.start = Trail((), source, 1 << source)
        self.exhausted = False
        """Whether `lightest` returned every path there is."""

        shortest = paths.between(source, self.target)
        follows = np.full(paths.size, -1)
        follows[paths.tail[shortest]] = paths.head[shortest]
        diverts = (follows[paths.tail] != paths.head).astype(float)
        self._open: list[bool] = open_links.tolist()
        self._diverts: list[int] = diverts.astype(int).tolist()
        self._most_segments = segment_limit(request)
        self._most_delay = delay_limit(request)
        self._drn_left, self._delay_left, self._weight_left = (
            _least_to(paths, self.target, np.where(open_links, cost, np.inf))
            for cost in (diverts, view.delay_ms, paths.weight)
        )
        self._segments_left = _segments_to(paths, self.target, open_links)
        self._segments_left_within: dict[int, list[float]] = {}
        self._last_link = _last_links(paths)

    def onward(self, trail: Trail) -> list[Trail]:
        """The trail extended by each link after which the limits might still be kept."""
        paths, longer = self._paths, []
        for link in paths.outgoing[trail.here]:
            there = paths.head.item(link)
            if not self._open[link] or trail.visited >> there & 1:
                continue
            drn = trail.drn + self._diverts[link]
            delay = trail.delay_ms + self._view.delay_ms.item(link)
            if (
                drn + self._drn_left[there] > self._most_drn
                or delay + self._delay_left[there] > self._most_delay
            ):
                continue
            anchor, segments, start = trail.anchor, trail.segments, trail.start
            if paths.routed:
                links = (*trail.links, link)
                segments, start = count_segments(paths, links, self.target, segments, start)
                first = paths.tails[links[start]]
                anchor = first if self._last_link[first][there] == link else _CLOSED
            elif anchor == _CLOSED or self._last_link[anchor][there] != link:
                segments += 1
                anchor = trail.here if self._last_link[trail.here][there] == link else _CLOSED
            if self._can_finish(anchor, there, self._most_segments - segments):
                links, visited = (*trail.links, link), trail.visited | 1 << there
                weight = trail.weight + paths.weight.item(link)
                longer.append(
                    Trail(links, there, visited, anchor, segments, drn, delay, weight, start)
                )
        return longer

    def steerable(self, trail: Trail) -> bool:
        """Whether IP-only nodes, if there are any, let packets follow a finished trail."""
        view = self._view
        return not (view.network.hybrid and view.objection(self._request, view.along(trail.links)))

    def lightest(self, count: int) -> list[Trail]:
        """Up to `count` finished trails by weight, then by segments. The work is bounded."""
        found: list[Trail] = []
        order = numbers()
        unit = self._weight_left[self.start.here]
        queue = [(0.0, 0, 0, self.start)] if unit else []
        for _ in range(count * _STEPS_PER_PATH + 4 * self._paths.size):
            if not queue or len(found) == count:
                break
            trail = heapq.heappop(queue)[-1]
            if trail.here == self.target:
                found += [trail] * self.steerable(trail)
                continue
            for longer in self.onward(trail):
                least = round((longer.weight + self._weight_left[longer.here]) / unit, 9)
                # The newest first: among equals, finish one path before starting the next.
                heapq.heappush(queue, (least, longer.segments, -next(order), longer))
        self.exhausted = not queue
        return found

    def _can_finish(self, anchor: int, here: int, spare: int) -> bool:
        if self._segments_left[here] <= spare:
            return True
        if anchor == _CLOSED:
            return False
        if anchor not in self._segments_left_within:
            # The segment from `anchor` may go on to any node below `here` in its tree.
            left = self._segments_left_within[anchor] = self._segments_left.copy()
            for node in np.argsort(-self._paths.distance[anchor]).tolist():
                link = self._last_link[anchor][node]
                if link != NO_LINK and self._open[link]:
                    parent = self._paths.tail.item(link)
                    left[parent] = min(left[parent], left[node])
        return self._segments_left_within[anchor][here] <= spare


def _least_to(paths: ShortestPaths, target: int, cost: Floats) -> list[float]:
    """The least total `cost` from each node to `target` (Bellman-Ford)."""
    least = np.full(paths.size, np.inf)
    least[target] = 0.0
    while ((through := cost + least[paths.head]) < least[paths.tail]).any():
        np.minimum.at(least, paths.tail, through)
    return list(least.tolist())


def _segments_to(paths: ShortestPaths, target: int, open_links: Mask) -> list[float]:
    """The fewest segments from each node to `target` over open links."""
    in_one = paths.totals((~open_links).astype(float)) == 0
    if paths.routed:
        in_one &= paths.is_one_segment
        open_links = open_links & paths.has_adjacency_sid
    in_one[paths.tail[open_links], paths.head[open_links]] = True
    fewest = np.full(paths.size, np.inf)
    newest = np.arange(paths.size) == target
    segments = 0
    while newest.any():
        fewest[newest] = segments
        newest = in_one[:, newest].any(axis=1) & np.isinf(fewest)
        segments += 1
    return list(fewest.tolist())


@lru_cache(maxsize=4)
def _last_links(paths: ShortestPaths) -> list[list[int]]:
    """`[source][target]`: the last link of the shortest path, if traffic takes only that."""
    targets = np.arange(paths.size)
    last, link = paths.next_link, paths.next_link
    while (link != NO_LINK).any():
        last = np.where(link != NO_LINK, link, last)
        link = paths.next_link[paths.head[last], targets]
        link[last == NO_LINK] = NO_LINK
    if paths.routed:
        last = np.where(paths.is_one_path, last, NO_LINK)
    return list(last.tolist())

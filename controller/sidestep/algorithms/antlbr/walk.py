"""Hop-by-hop walks, as both ants and flows make them."""

from collections.abc import Callable, Iterator
from itertools import islice

from sidestep.algorithms.view import NetworkView, delay_limit, segment_limit
from sidestep.model import FlowRequest, Route
from sidestep.segments.encoding import count_segments

Choices = Callable[[int, float], Iterator[int]]
"""From a node and the delay spent on reaching it, the links to try, in order."""


class Walker:
    """A hop-by-hop search for loop-free paths, over links with the delays in `delay`."""

    def __init__(self, view: NetworkView, delay: list[float]) -> None:
        self.view = view
        self.delay = delay
        self.head = view.paths.heads

    def walk(self, source: int, target: int, choices: Choices) -> list[int] | None:
        """Take each node's first choice, and step back out of dead ends.

        Theorem 2 rules out loops only while every table is fresh, so no node is entered twice.
        That also makes the cost at most linear in the size of the network.
        """
        links: list[int] = []
        visited = {source}
        stack = [(choices(source, 0.0), 0.0)]
        while stack:
            untried, spent = stack[-1]
            link = next(untried, None)
            if link is None:
                stack.pop()
                del links[-1:]
            elif (node := self.head[link]) not in visited:
                links.append(link)
                spent += self.delay[link]
                if not self.allows(links, spent):
                    links.pop()
                elif node == target:
                    return links
                else:
                    visited.add(node)
                    stack.append((choices(node, spent), spent))
        return None

    def allows(self, links: list[int], spent: float) -> bool:
        """Whether a walk may start with `links`. All but the last have been allowed already."""
        return True


class RequestWalker(Walker):
    """A walker that keeps to a request's rate, exclusions, delay bound and segment limit."""

    def __init__(self, view: NetworkView, delay: list[float], request: FlowRequest) -> None:
        super().__init__(view, delay)
        self.request = request
        self.source, self.target = view.ends(request)
        self.budget = delay_limit(request)
        self.usable: list[bool] = view.usable(request).tolist()
        # For each link of the walk: the segments used so far, and where the last one starts.
        self._segments: list[tuple[int, int]] = []

    def along(self, route: Route) -> list[int] | None:
        """The route's links, if a walk can take them now."""
        links = iter(self.view.positions(route))
        return self.walk(self.source, self.target, lambda *_: islice(links, 1))

    def allows(self, links: list[int], spent: float) -> bool:
        if not self.usable[links[-1]] or spent > self.budget:
            return False
        view, last = self.view, len(links) - 1
        before = self._segments[last - 1] if last else (0, 0)
        used, start = count_segments(view.paths, links, self.target, *before)
        self._segments[last:] = [(used, start)]
        if self.head[links[-1]] == self.target:
            return not view.objection(self.request, view.along(links))
        if used != (limit := segment_limit(self.request)):
            return used < limit
        # The last segment has begun, so it has to be the one that leads to the destination.
        toward = view.paths.only_toward(self.target)
        return all(toward[view.paths.tails[link]] == link for link in links[start:])

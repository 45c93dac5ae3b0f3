"""Forward ants, which explore, and backward ants, which report (sections II and III.1)."""

from collections.abc import Iterator

from sidestep.algorithms.antlbr.colonies import Tables
from sidestep.algorithms.antlbr.delay import by_propagation
from sidestep.algorithms.antlbr.walk import Walker
from sidestep.segments.shortest_paths import Floats


class Ants:
    """Ants that walk with `walker` and write to `tables`. `exploration` is detours per trip."""

    def __init__(self, walker: Walker, tables: Tables, exploration: float) -> None:
        self._walker = walker
        self._tables = tables
        self._exploration = exploration
        self._paths = walker.view.paths
        self._distance = by_propagation(self._paths).distance
        self._draw = walker.view.random.random
        self.steps = 0
        """Nodes entered and tables updated so far: the measure of work."""

    def forward(self, source: int, target: int) -> list[int] | None:
        """The links of one ant's trip.

        The paper leaves its choices open. As in AntNet, it draws a link by pheromone and now and
        then at random. Without a trail, it takes the link whose own delay plus the propagation
        delay beyond it is least, which a router knows from its queues and its IGP.
        """
        delay, head = self._walker.delay, self._walker.head
        detour = self._exploration / (self._paths.hops.item(source, target) + 1)

        def choices(node: int, _spent: float) -> Iterator[int]:
            self.steps += 1
            links = self._paths.outgoing[node]
            if links and self._draw() < detour:
                yield links[int(self._draw() * len(links))]
            elif (link := self._by_pheromone(node, target)) is not None:
                yield link
            yield from sorted(links, key=lambda x: delay[x] + self._distance.item(head[x], target))

        return self._walker.walk(source, target, choices)

    def round_trip_s(self, links: list[int], loss: Floats) -> float | None:
        """Out through the queues, and back past them. None if a queue drops the ant."""
        if any(loss.item(link) and self._draw() < loss.item(link) for link in links):
            return None
        return sum(self._walker.delay[link] + self._paths.delay.item(link) for link in links) / 1000

    def backward(self, links: list[int], *, subpaths: bool = True) -> None:
        """Fig. 3: tell each node its delay to every later one, or only to the last."""
        delay, head, record = self._walker.delay, self._walker.head, self._tables.record
        for position, first in enumerate(links):
            node, elapsed = self._paths.tail.item(first), 0.0
            for link in links[position:]:
                elapsed += delay[link]
                if subpaths or link == links[-1]:
                    record(node, head[link], first, elapsed)
                    self.steps += 1

    def _by_pheromone(self, node: int, target: int) -> int | None:
        """Draw from the fastest sub-colony, counting one that is still forming."""
        colonies = self._tables.between(node, target)
        if not colonies:
            return None
        trails = min(colonies, key=lambda colony: colony.mean).trails
        mark = self._draw() * sum(trails.values())
        for link, amount in trails.items():
            mark -= amount
            if mark < 0:
                return link
        return None

"""Works out a plan's loads from its segment lists and the input files, with no Sidestep code."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

Segments = list[dict[str, str]]
Way = tuple[str, float, Segments]
"""A source, a rate and a segment list as `plan --json` prints it."""


class Arc(NamedTuple):
    """One direction of a cable."""

    tail: str
    head: str
    weight: float
    capacity: float


@dataclass(frozen=True)
class Verdict:
    """What the evaluator finds of a plan."""

    peak: float
    moved: int
    longest_list: int


class Routers:
    """IP routers on these links, by id, less those that are `down` and the `dead` node's.

    Without `ecmp`, a router takes the first of its links on shortest paths.
    """

    def __init__(
        self,
        arcs: dict[str, Arc],
        down: Collection[str] = (),
        dead: str | None = None,
        ecmp: bool = True,
    ) -> None:
        self.arcs, self.dead, self._ecmp = arcs, dead, ecmp
        self.up = {x: arc for x, arc in arcs.items() if x not in down and dead not in arc[:2]}
        self._backward, self._leaving = nx.MultiDiGraph(), defaultdict(list)
        self._backward.add_nodes_from(x for arc in arcs.values() for x in arc[:2] if x != dead)
        for link, arc in self.up.items():
            self._backward.add_edge(arc.head, arc.tail, weight=arc.weight)
            self._leaving[arc.tail].append((link, arc))
        self._next_hops: dict[str, dict[str, list[tuple[str, str]]]] = {}

    @property
    def connected(self) -> bool:
        return nx.is_strongly_connected(self._backward)

    def utilization(self, ways: Iterable[Way]) -> dict[str, float]:
        """A dead waypoint is skipped, and a dead adjacency leads to its far end by other links."""
        load = dict.fromkeys(self.up, 0.0)
        bound_for: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for here, rate, segments in ways:
            stops = [x["node"] if "node" in x else self.arcs[x["link"]].head for x in segments]
            if self.dead in (here, *stops[-1:]):
                continue
            for segment, there in zip(segments, stops, strict=True):
                if there == self.dead:
                    continue
                if (link := segment.get("link")) not in self.up:
                    bound_for[there][here] += rate
                elif self.arcs[link].tail != here:
                    raise ValueError(f"a list jumps from {here} to {link}")
                else:
                    load[link] += rate
                here = there
        for target, waiting in bound_for.items():
            next_hops = self._toward(target)
            if not waiting.keys() <= next_hops.keys():
                raise ValueError(f"node {target} cannot be reached")
            for node, hops in next_hops.items():
                for link, head in hops if node in waiting else ():
                    load[link] += waiting[node] / len(hops)
                    waiting[head] += waiting[node] / len(hops)
        return {link: mbps / self.arcs[link].capacity for link, mbps in load.items()}

    def peak(self, ways: Iterable[Way]) -> float:
        return max(self.utilization(ways).values())

    def _toward(self, target: str) -> dict[str, list[tuple[str, str]]]:
        """Each router's next hops, for the farthest router first."""
        if target not in self._next_hops:
            distance = nx.single_source_dijkstra_path_length(self._backward, target)
            self._next_hops[target] = {
                node: [
                    (link, arc.head)
                    for link, arc in self._leaving[node]
                    if math.isclose(
                        distance.get(arc.head, math.inf) + arc.weight, distance[node], rel_tol=1e-12
                    )
                ][: None if self._ecmp else 1]
                for node in reversed(distance)
            }
        return self._next_hops[target]


def after_failures(
    arcs: dict[str, Arc], of: str, ecmp: bool = True
) -> Iterator[tuple[str, Routers]]:
    """The routers after each failure `of` "links" or "nodes" that leaves them connected."""
    if of == "nodes":
        nodes = dict.fromkeys(arc.tail for arc in arcs.values())
        cases = [(node, Routers(arcs, (), node, ecmp)) for node in nodes]
    else:
        cases = [(cable[0], Routers(arcs, cable, None, ecmp)) for cable in cables(arcs)]
    return ((name, routers) for name, routers in cases if routers.connected)


def cables(arcs: dict[str, Arc]) -> list[list[str]]:
    """Each link is paired with the first free one in reverse."""
    found, unpaired = [], defaultdict(list)
    for link, arc in arcs.items():
        if unpaired[arc.head, arc.tail]:
            unpaired[arc.head, arc.tail].pop(0).append(link)
        else:
            found.append([link])
            unpaired[arc.tail, arc.head].append(found[-1])
    return found


def ways_of(
    arcs: dict[str, Arc], demands: Iterable[tuple[str, str, float]], flows: list[dict[str, Any]]
) -> list[Way]:
    """Each demand on the routes that `plan --json` gives it. One that goes astray is an error."""
    ways = []
    for (source, end, rate), flow in zip(demands, flows, strict=True):
        if not math.isclose(sum(route.get("share", 1) for route in flow["routes"]), 1):
            raise ValueError(f"{flow['id']} is not carried in full")
        for route in flow["routes"]:
            last = [{"node": source}, *route["segments"]][-1]
            if (last["node"] if "node" in last else arcs[last["link"]].head) != end:
                raise ValueError(f"{flow['id']} does not arrive")
            ways.append((source, rate * route.get("share", 1), route["segments"]))
    return ways


def node_link_arcs(file: Path) -> dict[str, Arc]:
    """The links of a directed node-link file, with ROADEF's keys or NetworkX's. Nodes go by id."""
    arcs = {}
    for link in json.loads(file.read_text())["links"]:
        tail, head = link.get("from", link.get("source")), link.get("to", link.get("target"))
        name = str(link.get("id", f"{tail}-{head}"))
        arcs[name] = Arc(str(tail), str(head), link.get("metric", 1), link["capacity"])
    return arcs


class Instance:
    """A REPETITA `.graph` file and the `.demands` file beside it."""

    def __init__(self, graph_file: Path) -> None:
        lines = graph_file.read_text().splitlines()
        edges_at = next(at for at, line in enumerate(lines) if line.startswith("EDGES"))
        names = [row[0] for row in _records(lines[2:edges_at])]
        self.arcs = {
            label: Arc(names[int(tail)], names[int(head)], int(weight), float(capacity))
            for label, tail, head, weight, capacity, _ in _records(lines[edges_at + 2 :])
        }
        demands = _records(graph_file.with_suffix(".demands").read_text().splitlines()[2:])
        self.demands = [(names[int(a)], names[int(b)], float(rate)) for _, a, b, rate in demands]

    def judge(self, flows: list[dict[str, Any]]) -> Verdict:
        """`flows` is what `plan --ecmp --json` prints."""
        ways = ways_of(self.arcs, self.demands, flows)
        moved = sum(len(way) > 1 or any("link" in x for x in way) for _, _, way in ways)
        return Verdict(Routers(self.arcs).peak(ways), moved, max(len(way) for _, _, way in ways))


def _records(lines: list[str]) -> list[list[str]]:
    return [line.split() for line in lines if line.strip()]

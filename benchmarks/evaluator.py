"""Works out a plan's peak from its segment lists and the REPETITA files, with no Sidestep code."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx


@dataclass(frozen=True)
class Verdict:
    peak: float
    moved: int
    longest_list: int


class Instance:
    """A `.graph` file and the `.demands` file beside it."""

    def __init__(self, graph_file: Path) -> None:
        lines = graph_file.read_text().splitlines()
        edges_at = next(at for at, line in enumerate(lines) if line.startswith("EDGES"))
        labels = [line.split()[0] for line in lines[2:edges_at] if line.strip()]
        self._position = {label: at for at, label in enumerate(labels)}
        self._graph = nx.MultiDiGraph()
        self._links = {}
        for label, tail, head, weight, capacity, _ in _records(lines[edges_at + 2 :]):
            self._graph.add_edge(int(tail), int(head), key=label, weight=int(weight))
            self._links[label] = int(tail), int(head), float(capacity)
        demands = _records(graph_file.with_suffix(".demands").read_text().splitlines()[2:])
        self.demands = [(int(source), int(end), float(rate)) for _, source, end, rate in demands]

    def judge(self, flows: list[dict[str, Any]]) -> Verdict:
        """`flows` is what `plan --ecmp --json` prints. A list that goes astray is an error."""
        load: dict[str, float] = defaultdict(float)
        bound_for: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        moved = longest = 0
        for (here, end, rate), flow in zip(self.demands, flows, strict=True):
            (route,) = flow["routes"]
            segments = route["segments"]
            longest = max(longest, len(segments))
            moved += len(segments) > 1 or any("link" in segment for segment in segments)
            for segment in segments:
                if "link" in segment:
                    tail, there, _ = self._links[segment["link"]]
                    if tail != here:
                        raise ValueError(f"{flow['id']} jumps to {segment['link']}")
                    load[segment["link"]] += rate
                else:
                    there = self._position[segment["node"]]
                    bound_for[there][here] += rate
                here = there
            if here != end:
                raise ValueError(f"{flow['id']} does not arrive")
        for target, waiting in bound_for.items():
            self._forward(target, waiting, load)
        return Verdict(max(load[link] / self._links[link][2] for link in load), moved, longest)

    def _forward(self, target: int, waiting: dict[int, float], load: dict[str, float]) -> None:
        """Each router, farthest first, splits what it holds evenly over its next hops."""
        distance = nx.single_source_dijkstra_path_length(self._graph.reverse(copy=False), target)
        if not waiting.keys() <= distance.keys():
            raise ValueError(f"node {target} cannot be reached")
        for node in sorted(distance, key=distance.get, reverse=True):
            hops = [
                (link, head)
                for _, head, link, weight in self._graph.out_edges(node, keys=True, data="weight")
                if distance.get(head) == distance[node] - weight
            ]
            for link, head in hops:
                load[link] += waiting[node] / len(hops)
                waiting[head] += waiting[node] / len(hops)


def _records(lines: list[str]) -> list[list[str]]:
    return [line.split() for line in lines if line.strip()]

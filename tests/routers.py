"""Small networks of routers, and what routers do with segment lists, worked out with NetworkX."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache

import networkx as nx

from sidestep.model import Segment
from tests.networks import network_of


def routed(network, without=(), msd=None):
    """The network as routers. The nodes and links in `without` have no SID."""
    nodes = [
        replace(x, node_sid=None if x.name in without else 16000 + at, msd=msd)
        for at, x in enumerate(network.nodes)
    ]
    links = [
        replace(x, adjacency_sid=None if x.id in without else 15000 + at)
        for at, x in enumerate(network.links)
    ]
    return replace(network, nodes=nodes, links=links, routed=True)


def random_routers(seed):
    """A ring with chords and parallel links, and many equal paths. Odd seeds lack some SIDs."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(draw.randint(4, 6))]
    pairs = [*zip(names, names[1:] + names[:1], strict=True)]
    pairs += [draw.sample(names, 2) for _ in range(draw.randint(1, 4))]

    def fields():
        return {
            "capacity_mbps": draw.choice([10, 20, 50]),
            "delay_ms": draw.randint(1, 9),
            "weight": draw.choice([1, 1, 1, 2]),
        }

    network = network_of([(*pair, fields()) for pair in pairs])
    parts = [*names, *network.link_index]
    return routed(network, [x for x in parts if seed % 2 and draw.random() < 0.3])


class Routers:
    """Forwards hop by hop, in fractions."""

    def __init__(self, network):
        self.network, graph = network, nx.MultiDiGraph()
        graph.add_nodes_from(network.node_index)
        graph.add_weighted_edges_from((x.source, x.destination, x.weight) for x in network.links)
        self.distance = dict(nx.all_pairs_dijkstra_path_length(graph))
        self.toward = cache(self.toward)

    def toward(self, here, target):
        """Every path of a node segment, with its share."""
        if here == target:
            return [((), Fraction(1))]
        far = float("inf")
        hops = [
            x
            for x in self.network.links
            if x.source == here
            and x.weight + self.distance[x.destination].get(target, far)
            == self.distance[here].get(target)
        ]
        return [
            ((hop, *rest), share / len(hops))
            for hop in hops
            for rest, share in self.toward(hop.destination, target)
        ]

    def paths(self, here, segments):
        """Every walk of a list, with its share. There is none if it is broken or lacks a SID."""
        walks = [((), Fraction(1))]
        for segment in segments:
            if segment.link in self.network.link_index:
                link = self.network.link(segment.link)
                onward = [((link,), 1)] * (link.source == here and link.adjacency_sid is not None)
                here = link.destination
            elif segment.node and self.network.node(segment.node).node_sid is not None:
                onward, here = self.toward(here, segment.node), segment.node
            else:
                return []
            walks = [(x + y, first * then) for x, first in walks for y, then in onward]
        return walks

    def shares(self, source, segments):
        shares = Counter()
        for walk, share in self.paths(source, segments):
            for link in walk:
                shares[link.id] += float(share)
        return shares

    def slowest(self, source, segments):
        return max(sum(x.delay_ms for x in walk) for walk, _ in self.paths(source, segments))

    def lists(self, here, destination, limit):
        """Every list of up to `limit` segments that exist."""
        nodes, links = self.network.nodes, self.network.links
        steps = [(Segment(node=x.name), x.name) for x in nodes if x.name != here]
        steps += [(Segment(link=x.id), x.destination) for x in links if x.source == here]
        for segment, there in steps:
            if self.paths(here, [segment]):
                if there == destination:
                    yield (segment,)
                for rest in self.lists(there, destination, limit - 1) if limit > 1 else ():
                    yield (segment, *rest)

    def single_paths(self, source, destination, limit):
        """The loop-free paths that some list yields alone, each with its fewest segments."""
        fewest = {}
        for segments in sorted(self.lists(source, destination, limit), key=len):
            (walk, share), *_ = self.paths(source, segments)
            if share == 1 and len({source, *(x.destination for x in walk)}) > len(walk):
                fewest.setdefault(tuple(x.id for x in walk), len(segments))
        return fewest

    def load(self, flows):
        """The Mb/s on each link, from nothing but each flow's segment list."""
        load = dict.fromkeys(self.network.link_index, 0.0)
        for flow in flows:
            if flow.routes:
                (segments,) = {route.segments for route in flow.routes}
                shares = self.shares(flow.request.source, segments)
                assert shares, f"{flow.id} has a broken list"
                for link, share in shares.items():
                    load[link] += share * flow.reserved_mbps
        return list(load.values())

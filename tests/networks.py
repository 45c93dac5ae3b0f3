"""Small networks for tests, and brute-force answers about them that share no code with Sidestep."""

import os
import random
from pathlib import Path

import pytest

from sidestep.model import Link, Network, Node
from sidestep.model.network import LinkIds


def network_of(cables, ip_only=(), **defaults):
    """From "A-B B-C", or from (one, other, {link fields}) tuples. Each cable is two links."""
    if isinstance(cables, str):
        cables = [(*cable.split("-"), {}) for cable in cables.split()]
    names = dict.fromkeys(name for one, other, _ in cables for name in (one, other))
    ids = LinkIds()
    links = [
        Link(ids.new(*ends), *ends, **(defaults | fields))
        for one, other, fields in cables
        for ends in ((one, other), (other, one))
    ]
    return Network(tuple(Node(name, ip_only=name in ip_only) for name in names), tuple(links))


def random_network(seed, most_nodes=7):
    """Connected, with parallel links and many ties of weight."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(draw.randint(3, most_nodes))]
    pairs = [(name, draw.choice(names[:at])) for at, name in enumerate(names) if at]
    pairs += [draw.sample(names, 2) for _ in range(draw.randint(1, len(names)))]

    def fields():
        return {
            "capacity_mbps": draw.choice([10, 20, 50]),
            "delay_ms": draw.randint(1, 9),
            "weight": draw.choice([1, 1, 1, 2, 3]),
        }

    return network_of([(one, other, fields()) for one, other in pairs])


def all_paths(network, source, destination, visited=()):
    """Every loop-free path, as a tuple of links."""
    if source == destination:
        yield ()
        return
    for link in network.links:
        if link.source == source and link.destination not in visited:
            for rest in all_paths(network, link.destination, destination, (*visited, source)):
                yield (link, *rest)


def shortest_path(network, source, destination):
    """The lightest path; among equals, the one whose links come first in the network."""
    return min(
        all_paths(network, source, destination),
        key=lambda path: (sum(x.weight for x in path), [network.links.index(x) for x in path]),
    )


def fewest_segments(network, path):
    """Tries every way to cut the path into single links and shortest paths."""
    if not path:
        return 0
    return 1 + min(
        fewest_segments(network, path[cut:])
        for cut in range(1, len(path) + 1)
        if cut == 1
        or path[:cut] == shortest_path(network, path[0].source, path[cut - 1].destination)
    )


def follow(network, source, segments):
    """The links that a packet crosses when it leaves `source` with `segments`."""
    links = []
    for segment in segments:
        here = links[-1].destination if links else source
        links += (
            [network.link(segment.link)]
            if segment.link
            else shortest_path(network, here, segment.node)
        )
    return links


def public_data(*parts):
    """A path below $SIDESTEP_DATA, where the public data sets are kept."""
    if not os.environ.get("SIDESTEP_DATA"):
        pytest.skip("set SIDESTEP_DATA to a folder with the public data sets")
    return Path(os.environ["SIDESTEP_DATA"], *parts)

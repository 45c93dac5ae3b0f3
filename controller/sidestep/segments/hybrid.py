"""Where labels may be used on a path, in a network where some nodes are IP-only."""

from collections.abc import Sequence

import numpy as np

from sidestep.segments.shortest_paths import Mask, ShortestPaths


def passable_links(paths: ShortestPaths, target: int) -> Mask:
    """The links that a packet for `target` can cross at all: with labels, or as plain IP."""
    capable = np.array([not node.ip_only for node in paths.network.nodes])
    forwarding = paths.next_link[paths.tail, target] == np.arange(len(paths.tail))
    passable: Mask = forwarding | (capable[paths.tail] & capable[paths.head])
    return passable


def labelled_stretch(paths: ShortestPaths, links: Sequence[int]) -> range | None:
    """The positions in `links` that are crossed with labels, or None if no stretch will do.

    Before and after the stretch a packet is plain IP and follows the shortest path to its
    destination. So the stretch has to cover every departure from that path, with SR nodes alone.
    """
    network = paths.network
    ends = [(network.links[link].source, network.links[link].destination) for link in links]
    capable = [not any(network.node(name).ip_only for name in pair) for pair in ends]
    if all(capable):
        return range(len(links))
    target = paths.head[links[-1]]
    departures = [
        position
        for position, link in enumerate(links)
        if paths.next_link[paths.tail[link], target] != link
    ]
    if not departures:
        return range(0)
    start, stop = departures[0], departures[-1] + 1
    if not all(capable[start:stop]):
        return None
    while start > 0 and capable[start - 1]:
        start -= 1
    while stop < len(links) and capable[stop]:
        stop += 1
    return range(start, stop)

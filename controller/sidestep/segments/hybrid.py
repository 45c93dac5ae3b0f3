"""Where labels may be used on a path, in a network where some nodes are IP-only."""

from collections.abc import Iterable, Sequence

from sidestep.segments.shortest_paths import Mask, ShortestPaths


def passable_links(paths: ShortestPaths, source: int, target: int, both_ways: bool) -> Mask:
    """The links that a flow can cross at all: with labels, or as plain IP."""
    plain = paths.forwarding(target)
    if both_ways:
        plain &= paths.forwarding(source)[paths.opposite]
    return paths.labelled | plain


def labelled_stretch(paths: ShortestPaths, links: Sequence[int]) -> range | None:
    """The positions in `links` that are crossed with labels, or None if no stretch will do.

    Before and after the stretch a packet is plain IP and follows the shortest path to its
    destination. So the stretch has to cover every departure from that path, with SR nodes alone.
    """
    capable = [paths.labelled.item(link) for link in links]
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


def can_split(paths: ShortestPaths, ways: Iterable[Sequence[int]], both_ways: bool) -> bool:
    """A flow is split where its labels are pushed, so that must be one node for all its paths."""
    if not paths.network.hybrid:
        return True
    there = [list(links) for links in ways]
    back = [paths.opposite[links[::-1]].tolist() for links in there] if both_ways else []
    # Until then they all follow the shortest path, so a position stands for a node.
    return all(
        len({stretch.start for links in side if (stretch := labelled_stretch(paths, links))}) <= 1
        for side in (there, back)
    )

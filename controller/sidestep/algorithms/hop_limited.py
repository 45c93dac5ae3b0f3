"""Loop-free paths in order of hop count, by a depth-first search that prunes as it goes.

For paths in order of weight, or with a limit on Drn, see `trails`.
"""

from collections import deque
from collections.abc import Iterator

from sidestep.algorithms.view import NetworkView, delay_limit, segment_limit
from sidestep.model import FlowRequest
from sidestep.segments.encoding import count_segments
from sidestep.segments.shortest_paths import Mask, Path, ShortestPaths

_MOST_STEPS = 20_000  # A mesh has exponentially many paths, and a live request cannot wait.


def hop_limited_paths(
    view: NetworkView, request: FlowRequest, open_links: Mask, most_hops: int
) -> Iterator[Path]:
    """The paths over `open_links` within the segment limit and delay bound, fewest hops first.

    A branch ends as soon as it cannot arrive within its hops, segments or delay.
    """
    paths, limit = view.paths, segment_limit(request)
    source, target = view.ends(request)
    head, delay, is_open = paths.heads, view.delay_ms.tolist(), open_links.tolist()
    toward_target = paths.only_toward(target)
    hops_to_go = _hops_to(paths, target, is_open)
    most_delay = delay_limit(request)
    steps = 0

    def extend(links: Path, hops: int, segments: int, start: int, waited: float) -> Iterator[Path]:
        """The ways to arrive in exactly `hops` more. The last segment begins at `start`."""
        nonlocal steps
        here = head[links[-1]] if links else source
        if here == target:
            if hops == 0:
                yield links
            return
        visited = {source, *[head[link] for link in links]}
        for link in paths.outgoing[here]:
            there = head[link]
            if not is_open[link] or there in visited or hops_to_go.get(there, hops) >= hops:
                continue
            steps += 1
            if steps > _MOST_STEPS or waited + delay[link] > most_delay:
                continue
            longer = (*links, link)
            used, begun = count_segments(paths, longer, target, segments, start)
            can_finish = there == target or link == toward_target[here]
            if used < limit or (used == limit and can_finish):
                yield from extend(longer, hops - 1, used, begun, waited + delay[link])

    if source in hops_to_go:
        for hops in range(hops_to_go[source], min(most_hops, paths.size - 1) + 1):
            yield from extend((), hops, 0, 0, 0.0)


def _hops_to(paths: ShortestPaths, target: int, is_open: list[bool]) -> dict[int, int]:
    """The fewest open links from each node that can reach `target`."""
    senders: list[list[int]] = [[] for _ in range(paths.size)]
    for tail, head, usable in zip(paths.tails, paths.heads, is_open, strict=True):
        if usable:
            senders[head].append(tail)
    hops, queue = {target: 0}, deque([target])
    while queue:
        here = queue.popleft()
        for sender in senders[here]:
            if sender not in hops:
                hops[sender] = hops[here] + 1
                queue.append(sender)
    return hops

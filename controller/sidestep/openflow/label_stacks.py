"""The labels that a route's packets carry, link by link."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sidestep.model import Link, Route, Segment, SidestepError
from sidestep.openflow.fabric import Fabric
from sidestep.openflow.numbers import NumberFor
from sidestep.segments.binding import Binding, end_of, stack_for
from sidestep.segments.encoding import encode
from sidestep.segments.hybrid import labelled_stretch

Labels = tuple[int, ...]
"""A label stack, top first."""


@dataclass(frozen=True, slots=True)
class LabelledRoute:
    share: float
    links: tuple[Link, ...]
    stacks: tuple[Labels, ...]
    """The stack on each link. It is empty where packets are plain IP."""
    bindings: tuple[tuple[str, int, Labels], ...]
    """For each binding SID: its node, its label and the stack that replaces it."""

    @property
    def entry(self) -> int | None:
        """The position of the first link that is crossed with labels."""
        return next((position for position, stack in enumerate(self.stacks) if stack), None)

    @property
    def labels(self) -> Labels:
        """The stack as it is pushed."""
        return next(filter(None, self.stacks), ())


def label_route(fabric: Fabric, route: Route, number_for: NumberFor) -> LabelledRoute:
    network, paths = fabric.network, fabric.paths
    positions = paths.positions(route.links)
    links = tuple(network.links[position] for position in positions)
    stretch, segments = range(len(links)), route.segments
    if network.hybrid:
        steerable = labelled_stretch(paths, positions)
        if steerable is None:
            raise SidestepError("its route cannot be steered, because of IP-only nodes")
        stretch, segments = steerable, encode(paths, positions[steerable.start : steerable.stop])

    def label(item: Segment | Binding) -> int:
        if isinstance(item, Segment):
            return fabric.label(item)
        # Routes that end alike from the same node get the same name, and so share the label.
        rest = [fabric.label(segment) for segment in item.segments]
        return number_for("binding", json.dumps([item.node, rest]))

    stacks, bindings = _walk(fabric, links[stretch.start : stretch.stop], segments, label)
    before, after = [()] * stretch.start, [()] * (len(links) - stretch.stop)
    return LabelledRoute(route.share, links, (*before, *stacks, *after), tuple(bindings))


def _walk(
    fabric: Fabric,
    links: Sequence[Link],
    segments: Sequence[Segment],
    label: Callable[[Segment | Binding], int],
) -> tuple[list[Labels], list[tuple[str, int, Labels]]]:
    stacks, bindings = [], []
    stack = stack_for(fabric.network, segments)
    for link in links:
        if isinstance(binding := stack[0], Binding):
            stack = stack_for(fabric.network, binding.segments)
            bindings.append((binding.node, label(binding), tuple(map(label, stack))))
        stacks.append(tuple(map(label, stack)))
        if isinstance(top := stack[0], Segment) and end_of(fabric.network, top) == link.destination:
            stack = stack[1:]
    return stacks, bindings

"""The labels that a route's packets carry, link by link."""

import json
from collections.abc import Callable, Sequence

from sidestep.dataplane import Labels
from sidestep.model import Link, Route, Segment, SidestepError
from sidestep.openflow.rules.fabric import Fabric, LabelledRoute
from sidestep.openflow.rules.numbers import BINDINGS, NumberFor
from sidestep.segments.binding import Binding, end_of, stack_for
from sidestep.segments.encoding import encode
from sidestep.segments.hybrid import labelled_stretch

_MOST_SHARED = 20_000


def label_routes(
    fabric: Fabric, routes: Sequence[Route], number_for: NumberFor
) -> list[LabelledRoute]:
    """The routes of one direction of a flow, with labels only if those fit all of them."""
    key = tuple([(route.links, route.share) for route in routes])
    if not (labelled := fabric.labelled_routes.get(key)):
        labelled = _label_routes(fabric, routes, number_for)
        # Flows share the answer, unless each has to hold the numbers of its bindings.
        if len(fabric.labelled_routes) < _MOST_SHARED and not any(x.bindings for x in labelled):
            fabric.labelled_routes[key] = labelled
    return labelled


def _label_routes(
    fabric: Fabric, routes: Sequence[Route], number_for: NumberFor
) -> list[LabelledRoute]:
    parts = [_labelled_part(fabric, route) for route in routes]
    if all(_labels_fit(fabric, *part) for part in parts):
        return [
            _label_route(fabric, route.share, *part, number_for)
            for route, part in zip(routes, parts, strict=True)
        ]
    return [
        LabelledRoute(route.share, links, ((),) * len(links), (), hop_by_hop=True)
        for route, (links, _, _) in zip(routes, parts, strict=True)
    ]


def _labelled_part(
    fabric: Fabric, route: Route
) -> tuple[tuple[Link, ...], range, Sequence[Segment]]:
    """The route's links, the positions of those that take labels, and the segments for them."""
    network, paths = fabric.network, fabric.paths
    positions = paths.positions(route.links)
    links = tuple(network.links[position] for position in positions)
    if not network.hybrid:
        return links, range(len(links)), route.segments
    stretch = labelled_stretch(paths, positions)
    if stretch is None:
        raise SidestepError("its route cannot be steered, because of IP-only nodes")
    return links, stretch, encode(paths, positions[stretch.start : stretch.stop])


def _labels_fit(
    fabric: Fabric, links: Sequence[Link], stretch: range, segments: Sequence[Segment]
) -> bool:
    deep_enough, unlabelled = fabric.room.depth > 1 or len(segments) <= 1, fabric.unlabelled
    return deep_enough and not (unlabelled and any(links[x].id in unlabelled for x in stretch))


def _label_route(
    fabric: Fabric,
    share: float,
    links: tuple[Link, ...],
    stretch: range,
    segments: Sequence[Segment],
    number_for: NumberFor,
) -> LabelledRoute:
    def label(item: Segment | Binding) -> int:
        if isinstance(item, Segment):
            return fabric.label(item)
        # Routes that end alike from the same node get the same name, and so share the label.
        rest = [fabric.label(segment) for segment in item.segments]
        return number_for(BINDINGS, json.dumps([item.node, rest]))

    stacks, bindings = _walk(fabric, links[stretch.start : stretch.stop], segments, label)
    before, after = [()] * stretch.start, [()] * (len(links) - stretch.stop)
    return LabelledRoute(share, links, (*before, *stacks, *after), tuple(bindings))


def _walk(
    fabric: Fabric,
    links: Sequence[Link],
    segments: Sequence[Segment],
    label: Callable[[Segment | Binding], int],
) -> tuple[list[Labels], list[tuple[str, int, Labels]]]:
    stacks, bindings = [], []
    stack = stack_for(fabric.network, segments, fabric.room.depth)
    for link in links:
        if isinstance(binding := stack[0], Binding):
            stack = stack_for(fabric.network, binding.segments, fabric.room.depth)
            bindings.append((binding.node, label(binding), tuple(map(label, stack))))
        stacks.append(tuple(map(label, stack)))
        if isinstance(top := stack[0], Segment) and end_of(fabric.network, top) == link.destination:
            stack = stack[1:]
    return stacks, bindings

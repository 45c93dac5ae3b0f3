"""Fitting a segment list of any length into a stack of a few labels."""

from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.model import Network, Segment

STACK_DEPTH = 3
"""Open vSwitch accepts a rule that pushes a fourth label, and then drops every packet."""


@dataclass(frozen=True, slots=True)
class Binding:
    """One label that `node` replaces with the stack for `segments`."""

    node: str
    segments: tuple[Segment, ...]


def stack_for(
    network: Network, segments: Sequence[Segment], depth: int = STACK_DEPTH
) -> tuple[Segment | Binding, ...]:
    """What to push, top first. If the list is too long, a binding at the bottom holds the rest.

    That takes a `depth` of two or more.
    """
    if len(segments) <= depth:
        return tuple(segments)
    first, rest = segments[: depth - 1], segments[depth - 1 :]
    return (*first, Binding(end_of(network, first[-1]), tuple(rest)))


def end_of(network: Network, segment: Segment) -> str:
    return network.link(segment.link).destination if segment.link else segment.node or ""

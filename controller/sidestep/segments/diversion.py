"""Drn, the IRTE paper's count of diversion routing labels (its equations 6 and 7)."""

from collections.abc import Hashable, Sequence
from itertools import pairwise


def drn(path: Sequence[Hashable], shortest: Sequence[Hashable]) -> int:
    """The number of nodes at which `path` does not take the step that `shortest` takes.

    This is not the length of a segment list: one node segment can cover many such nodes.
    """
    steps = set(pairwise(shortest))
    return sum(step not in steps for step in pairwise(path))

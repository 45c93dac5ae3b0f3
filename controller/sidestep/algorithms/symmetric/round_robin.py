"""`round-robin`: the symmetric paper's non-adaptive baseline ("trad 2").

The paper takes the paths in turn packet by packet. Switches split by connection instead, which
gives the same expected load and reorders nothing.
"""

from typing import Annotated

from sidestep.algorithms.base import About, Algorithm, Answer
from sidestep.algorithms.symmetric.equal_hop import equal_hop_paths
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class RoundRobin(Algorithm):
    """An even split over the paths with the fewest hops, whatever their load."""

    name = "round-robin"

    paths: Annotated[int, About("most paths that share a flow", least=1, most=500)] = 32

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        equals = equal_hop_paths(request, view)
        count = min(len(equals), self.paths)
        # Neighbours in the list start alike, so too long a list is thinned, not cut short.
        return [view.along(equals[n * len(equals) // count], 1 / count) for n in range(count)]

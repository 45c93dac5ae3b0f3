"""What an operator should hear about a network that runs: parts cut off, and overbooked links."""

from collections.abc import Iterator

import numpy as np

from sidestep.algorithms.view import SLACK
from sidestep.control.layout import Layout, some_of
from sidestep.engine.engine import Engine


def strains(layout: Layout, engine: Engine) -> Iterator[str]:
    network, paths = engine.network, engine.paths
    index = network.node_index
    idle = [layout.network.link(name) for name in layout.origins if layout.status[name] != "up"]
    if gaps := [x for x in idle if np.isinf(paths.distance[index[x.source], index[x.destination]])]:
        yield (
            f"No traffic passes from {gaps[0].source} to {gaps[0].destination}: the network is in "
            f"parts while {some_of([link.id for link in gaps])} stay down or drained."
        )
    if overbooked := np.flatnonzero(engine.load.reserved > paths.capacity * SLACK).tolist():
        yield (
            f"Flows reserve more than the capacity of "
            f"{some_of([network.links[link].id for link in overbooked])}. Lower their rates, "
            "remove some, or run `sidestep optimize`."
        )

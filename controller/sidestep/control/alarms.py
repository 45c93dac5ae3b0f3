"""What an operator should hear about a network that runs."""

from collections.abc import Iterator

import numpy as np

from sidestep.algorithms.view import SLACK
from sidestep.control.te_database import TeDatabase
from sidestep.engine.engine import Engine
from sidestep.model.wording import some_of
from sidestep.segments.shortest_paths import Mask

_FULL = 0.9
_UNREQUESTED = 0.2
"""Of a full link's capacity. Less may be the jitter of counters."""


def alarms(ted: TeDatabase, engine: Engine, *, reactive: bool, in_touch: bool) -> Iterator[str]:
    """Parts cut off, links that are overbooked or congested, and the algorithm's own warnings."""
    network, paths, load = engine.network, engine.paths, engine.load

    def named(links: Mask) -> str:
        return some_of([network.links[link].id for link in np.flatnonzero(links)])

    # A Mininet that ends takes its links away first, and its switches are then only remembered.
    present = ted.topology.nodes_up if in_touch or network.routed else ()
    idle = [ted.network.link(x) for x in ted.topology.links_found if ted.status[x] != "up"]
    if gaps := [x for x in idle if np.isinf(paths.distance[paths.ends(x.source, x.destination)])]:
        yield (
            f"No traffic passes from {gaps[0].source} to {gaps[0].destination}: the network is in "
            f"parts while {some_of([link.id for link in gaps])} stay down or drained."
        )
    elif apart := _apart(engine, [x.name for x in network.nodes if x.name in present]):
        cure = (
            "no policy passes. Give the routers' interfaces `link-params`"
            if network.routed
            else "no traffic passes. Cable switches to each other directly: an ordinary bridge "
            "drops the probes"
        )
        yield f"No link has been found from {apart[0]} to {some_of(apart[1:])}, so {cure}."
    if (overbooked := load.reserved > paths.capacity * SLACK).any():
        yield (
            f"Flows reserve more than the capacity of {named(overbooked)}. Lower their rates, "
            "remove some, or run `sidestep optimize`."
        )
    if displaced := [x for x in engine.down_flows() if engine.flows[x].displaced_by]:
        fate = "take the shortest paths" if network.routed else "are dropped"
        yield (
            f"The packets of {some_of(displaced)} {fate}, to keep the room for flows of "
            "higher priority. Lower a rate, or remove a flow."
        )
    full = load.measured > _FULL * paths.capacity
    if (congested := full & (load.unrequested > _UNREQUESTED * paths.capacity)).any():
        cure = "start the controller with --reactive, or request it"
        if network.routed:
            cure = "give its route a color, and request a policy"
        elif reactive:
            cure = "--reactive takes only TCP and UDP connections, so request it"
        yield (
            f"Traffic that nobody requested fills {named(congested)}, and stays on its shortest "
            f"path. To steer it, {cure} with `sidestep flow add`."
        )
    yield from engine.algorithm.warnings_about(network)


def _apart(engine: Engine, nodes: list[str]) -> list[str]:
    """The first node and those that it cannot reach, if there are any."""
    index = engine.network.node_index
    unreached = [x for x in nodes if np.isinf(engine.paths.distance[index[nodes[0]], index[x]])]
    return [nodes[0], *unreached] if unreached else []

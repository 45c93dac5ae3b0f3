"""The arguments that `simulate` and `plan` share, checked and made into an engine."""

from os import PathLike

from sidestep.algorithms.registry import Choice, create_algorithm
from sidestep.engine.engine import Engine
from sidestep.formats.mininet.wiring import Topo
from sidestep.formats.topology import TopologySource, load_topology
from sidestep.model import InputError, Network
from sidestep.model.plain import whole_number


def network_for(network: Network | TopologySource) -> Network:
    """The network that the argument is or names."""
    if isinstance(network, str | PathLike | Topo):
        return load_topology(network)
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, a file, a name or a Mininet Topo, not a "
            f"{type(network).__name__}; Network.from_networkx converts a graph"
        )
    return network


def engine_for(
    network: Network, algorithm: Choice, max_segments: int, seed: int, *, admission: bool
) -> Engine:
    """An engine without flows. Without `admission`, links overload instead of refusing any."""
    if (seed := whole_number("seed", seed)) < 0:
        raise InputError(f"seed must be zero or more, not {seed}")
    limit = whole_number("max_segments", max_segments)
    chosen = create_algorithm(algorithm)
    return Engine(network, chosen, max_segments=limit, seed=seed, admission=admission)

"""The arguments that `simulate` and `plan` share, checked and made into an engine."""

from sidestep.algorithms.registry import Choice, create_algorithm
from sidestep.engine.engine import Engine
from sidestep.model import InputError, Network
from sidestep.model.plain import whole_number


def engine_for(
    network: Network, algorithm: Choice, max_segments: int, seed: int, *, admission: bool
) -> Engine:
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, not a {type(network).__name__}; "
            "load_topology and Network.from_networkx make one"
        )
    if (seed := whole_number("seed", seed)) < 0:
        raise InputError(f"seed must be zero or more, not {seed}")
    limit = whole_number("max_segments", max_segments)
    chosen = create_algorithm(algorithm)
    return Engine(network, chosen, max_segments=limit, seed=seed, admission=admission)

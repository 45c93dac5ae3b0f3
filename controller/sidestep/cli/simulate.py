"""`sidestep simulate`."""

from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.results import print_result
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS


def command(
    topology: options.Topology,
    demands: options.Demands,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    reoptimize: Annotated[
        bool, typer.Option("--reoptimize", help="Move admitted flows to make room for new ones.")
    ] = False,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Offer requests one by one; those that do not fit are refused."""
    from sidestep.experiments.simulation import simulate

    chosen = options.algorithm(algorithm, settings)
    network = options.network(topology, capacity)
    requests = options.demands(demands, network, chosen)
    result = simulate(
        network, requests, chosen, max_segments=max_segments, seed=seed, reoptimize=reoptimize
    )
    print_result(result, as_json=as_json)
    options.warn_about(topology, network)

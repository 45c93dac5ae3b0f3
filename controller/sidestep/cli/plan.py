"""`sidestep plan`."""

import atexit
import gc
from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.results import print_result
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import require_positive


def command(
    topology: options.Topology,
    demands: options.Demands,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    ecmp: Annotated[
        bool, typer.Option("--ecmp", help="Split node segments over all shortest paths.")
    ] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to search. Reading does not count."),
    ] = None,
    capacity: options.Capacity = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Route a whole matrix at once; overload shows as utilization above 100%."""
    from sidestep.experiments.planning import plan

    if time_limit is not None:
        require_positive("--time-limit", time_limit)
    chosen = options.algorithm(algorithm, settings)
    # A large matrix is a million lasting objects, which the collector would walk again and again.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    network = options.network(topology, capacity)
    result = plan(
        network,
        options.demands(demands, network, chosen),
        chosen,
        max_segments=max_segments,
        ecmp=ecmp,
        time_limit=time_limit,
        seed=seed,
    )
    print_result(result, as_json=as_json)
    options.warn_about(topology, network)
